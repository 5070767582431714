import { Level } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { SeptState } from "../../abi/sept-states.js";
import { PageType } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { assignZeroedPage, lockFreePage } from "../page-operands.js";
import { lockMapping, lockTdForGpa, refuseAt } from "../sept/operands.js";

const ALLOW_EXISTING = 1;

/** TDH.MEM.SEPT.ADD: adds a Secure EPT page below a free entry. */
export function memSeptAdd(call: Call): Status {
  const td = lockTdForGpa(call, Mode.SHARED, ALLOW_EXISTING);
  if (!td) return call.status;
  const entry = lockMapping(call, td, Level.SIZE_2M, td.rootLevel, Mode.SHARED);
  if (!entry) return call.status;
  if (entry.state !== SeptState.FREE) return refuseAt(call, entry, Status.EPT_ENTRY_STATE_INCORRECT);
  const page = lockFreePage(call, Reg.R8);
  if (!page) return call.status;

  assignZeroedPage(call, td, page, PageType.EPT);
  entry.rebuild(SeptState.NL_MAPPED, page.page).store();
  return Status.SUCCESS;
}
