import { type Frame, Level } from "../../abi/addresses.js";
import { Feature } from "../../abi/features.js";
import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { blocked, SeptState } from "../../abi/sept-states.js";
import { isIn, OpStates, PageType } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { freePage, lockPageToFree } from "../page-operands.js";
import { overwriteLargePage, suspendOverwrite } from "../phymem/act.js";
import { freeAliases } from "../sept/aliases.js";
import { interrupt, isBlockedAndTracked, lockMapping, lockTdForGpa } from "../sept/operands.js";
import { TdField } from "../state/layout.js";

/** TDH.MEM.PAGE.REMOVE: takes a page from a TD, once no VCPU can reach it. */
export function memPageRemove(call: Call): Status {
  const td = lockTdForGpa(call, Mode.SHARED);
  if (!td) return call.status;
  const entry = lockMapping(call, td, Level.SIZE_4K, Level.SIZE_1G, Mode.SHARED);
  if (!entry) return call.status;
  // A refusal shows the entry without the progress of an accept.
  entry.acceptProgress = 0;
  const page = lockPageToFree(call, entry.target, entry.level, Reg.RCX);
  if (!page || (page.type !== PageType.PR && !isBlockedAndTracked(call, td, entry, page))) return call.status;

  if (entry.aliases !== 0) freeAliases(call, td, entry);
  if (entry.level !== Level.SIZE_4K && call.has(Feature.ACT) && !overwriteLargePage(call, page)) {
    // The entry is how the next call finds the page. It is blocked, in case the TD starts to run before that.
    entry.rebuild(blocked(entry.state), page.page).store();
    return interrupt(call, td, suspendOverwrite(call));
  }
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
