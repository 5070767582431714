import { Level } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { SeptState } from "../../abi/sept-states.js";
import { PageType } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { assignPage, lockFreePage } from "../page-operands.js";
import { lockMapping, lockTdForGpa } from "../sept/operands.js";

/** TDH.MEM.PAGE.AUG: maps a page as pending, for the guest to accept. Its contents are left as they are. */
export function memPageAug(call: Call): Status {
  const td = lockTdForGpa(call, Mode.SHARED);
  if (!td) return call.status;
  const entry = lockMapping(call, td, Level.SIZE_4K, Level.SIZE_2M, Mode.SHARED);
  if (!entry) return call.status;
  const page = lockFreePage(call, Reg.R8, entry.level);
  if (!page) return call.status;

  entry.rebuild(SeptState.PENDING, page.page).storeAndUnlock(call.locks);
  assignPage(td, page, PageType.REG);
  return Status.SUCCESS;
}
