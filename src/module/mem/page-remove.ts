import { type Frame, Level } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { SeptState } from "../../abi/sept-states.js";
import { isIn, OpStates } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { freePage, lockKnownPage } from "../page-operands.js";
import { freeAliases } from "../sept/aliases.js";
import { isBlockedAndTracked, lockMapping, lockTdForGpa } from "../sept/operands.js";
import { TdField } from "../state/layout.js";

/** TDH.MEM.PAGE.REMOVE: takes a page from a TD, once no VCPU can reach it. */
export function memPageRemove(call: Call): Status {
  const td = lockTdForGpa(call, Mode.SHARED);
  if (!td) return call.status;
  const entry = lockMapping(call, td, Level.SIZE_4K, Level.SIZE_1G, Mode.SHARED);
  if (!entry) return call.status;
  const page = lockKnownPage(call, entry.target, entry.level, Mode.EXCLUSIVE, Reg.RCX);
  if (!page || !isBlockedAndTracked(call, td, entry, page)) return call.status;

  if (entry.aliases !== 0) freeAliases(call, td, entry);
  entry.rebuild(SeptState.FREE, 0 as Frame);
  if (isIn(td.opState, OpStates.IMPORT_IN_PROGRESS)) {
    // So that a bundle from before the removal cannot bring the page back.
    entry.state = SeptState.REMOVED;
    entry.removedEpoch = td.get(TdField.MIG_EPOCH);
  }
  entry.storeAndUnlock(call.locks);
  freePage(call, td, page);
  call.regs.setFrame(Reg.RCX, page.page);
  return Status.SUCCESS;
}
