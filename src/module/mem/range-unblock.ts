import { Level } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { unblocked } from "../../abi/sept-states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { isIntact } from "../phymem/act.js";
import { updateAliases } from "../sept/aliases.js";
import { isBlockedAndTracked, lockMapping, lockTdForGpa, targetPage } from "../sept/operands.js";

/** TDH.MEM.RANGE.UNBLOCK: opens a blocked entry again, once the block has been tracked. */
export function memRangeUnblock(call: Call): Status {
  const td = lockTdForGpa(call, Mode.SHARED);
  const entry = td && lockMapping(call, td, Level.SIZE_4K, td.rootLevel, Mode.EXCLUSIVE);
  const page = entry && targetPage(call, entry);
  if (!page || !isIntact(call, page) || !isBlockedAndTracked(call, td, entry, page)) return call.status;

  entry.state = unblocked(entry.state);
  updateAliases(call, td, entry);
  entry.storeAndUnlock(call.locks);
  return Status.SUCCESS;
}
