import { Level } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { blocked, GpaAttribute, SeptStates } from "../../abi/sept-states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { updateAliases } from "../sept/aliases.js";
import { checkMapping, lockTdForGpa, refuseAt, targetPage, walkAndLock } from "../sept/operands.js";

/** TDH.MEM.RANGE.BLOCK: stops new translations through an entry, and notes the epoch that must drain. */
export function memRangeBlock(call: Call): Status {
  const td = lockTdForGpa(call, Mode.SHARED);
  if (!td) return call.status;
  const entry = checkMapping(call, td, Level.SIZE_4K, td.rootLevel) && walkAndLock(call, td, Mode.EXCLUSIVE);
  if (!entry) return call.status;
  if (entry.is(SeptStates.ANY_BLOCKED)) return refuseAt(call, entry, Status.GPA_RANGE_ALREADY_BLOCKED);
  if (!entry.is(call.leaf.septStates)) return refuseAt(call, entry, Status.EPT_ENTRY_STATE_INCORRECT);

  entry.state = blocked(entry.state);
  entry.acceptProgress = 0;
  entry.store();
  // Intel's module saves the permissions in force, and a pending page's aliases have none: they lose their own.
  if (entry.aliases !== 0)
    updateAliases(call, td, entry, entry.is(SeptStates.ANY_PENDING) ? ~GpaAttribute.PERMISSIONS : -1);
  // The epoch is read after the store. Otherwise a VCPU could enter in the next one and cache the entry still open.
  targetPage(call, entry).bepoch = td.epoch.current();
  return Status.SUCCESS;
}
