import { Level } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { lockMapping, lockTdForGpa, reportEntry } from "../sept/operands.js";

const READ_L2_ATTR = 1;

/** TDH.MEM.SEPT.RD: returns an entry's content, level and state. */
export function memSeptRd(call: Call): Status {
  const td = lockTdForGpa(call, Mode.SHARED, READ_L2_ATTR);
  const entry = td && lockMapping(call, td, Level.SIZE_4K, td.rootLevel, Mode.SHARED);
  if (!entry) return call.status;

  reportEntry(call, entry);
  return Status.SUCCESS;
}
