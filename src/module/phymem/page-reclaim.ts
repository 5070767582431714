import { addressOf, Level } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { Operand } from "../../abi/operands.js";
import { Reg } from "../../abi/registers.js";
import { Lifecycle, PageType } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { freePage, lockKnownPage, releasePage } from "../page-operands.js";
import { TdField } from "../state/layout.js";
import { lockAnyPage, reportPage } from "./page-rdmd.js";

/** TDH.PHYMEM.PAGE.RECLAIM: takes any page from a TD that is being torn down. The TDR goes last. */
export function phymemPageReclaim(call: Call): Status {
  const address = call.regs.number(Reg.RCX);
  const page = lockAnyPage(call, Mode.EXCLUSIVE);
  if (!page) return call.status;
  if (page.type === PageType.NDA || page.type === PageType.RSVD) {
    return call.answer(Status.PAGE_METADATA_INCORRECT, Reg.RCX, "the page belongs to no TD");
  }
  reportPage(call, page);
  if (address !== addressOf(page.page)) return call.invalid(Reg.RCX, "the address is inside a large page");
  const isTdr = page.type === PageType.TDR;
  if (!isTdr && !lockKnownPage(call, page.owner, Level.SIZE_4K, Mode.SHARED, Operand.TDR)) return call.status;
  const td = call.td.bind(isTdr ? page.page : page.owner);
  if (td.lifecycle !== Lifecycle.TEARDOWN) return Status.LIFECYCLE_STATE_INCORRECT;
  if (isTdr && td.get(TdField.CHLDCNT) !== 0) return Status.TD_ASSOCIATED_PAGES_EXIST;

  if (isTdr) releasePage(call, page);
  else freePage(call, td, page);
  return Status.SUCCESS;
}
