import { Level, Page } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { SeptState } from "../../abi/sept-states.js";
import { PageType } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { measurePageAdd } from "../mr/mrtd.js";
import { assignPage, lockFreePage, NO_ADDRESS, sharedOperand } from "../page-operands.js";
import { checkMapping, lockTdForGpa, refuseAt } from "../sept/operands.js";

const contents = new Uint8Array(Page.BYTES);

/** TDH.MEM.PAGE.ADD: copies a page into a TD that is being built. Holding the TDR exclusively, it needs no other lock. */
export function memPageAdd(call: Call): Status {
  const td = lockTdForGpa(call, Mode.EXCLUSIVE);
  if (!td) return call.status;
  const entry = checkMapping(call, td, Level.SIZE_4K, Level.SIZE_4K);
  if (!entry) return call.status;
  if (!entry.walk(td.septRoot(0), td.rootLevel)) return refuseAt(call, entry, Status.EPT_WALK_FAILED);
  if (!entry.is(call.leaf.septStates)) return refuseAt(call, entry, Status.EPT_ENTRY_STATE_INCORRECT);
  const source = sharedOperand(call, Reg.R9, Page.BYTES);
  if (source === NO_ADDRESS) return call.status;
  const page = lockFreePage(call, Reg.R8);
  if (!page) return call.status;

  // The source may be the page itself, so it is read before the page changes key.
  call.memory.install(page.page, td.hkid, call.memory.readShared(source, contents));
  entry.rebuild(SeptState.MAPPED, page.page).store();
  measurePageAdd(call, td, entry);
  assignPage(td, page, PageType.REG);
  return Status.SUCCESS;
}
