import { addressOf, Level } from "../../abi/addresses.js";
import { Feature } from "../../abi/features.js";
import { Mode } from "../../abi/locks.js";
import { Operand } from "../../abi/operands.js";
import { Reg } from "../../abi/registers.js";
import { Lifecycle, OpState, PageType } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { freePage, lockKnownPage, releasePage } from "../page-operands.js";
import { isRetiredTableTracked } from "../sept/operands.js";
import { TdField } from "../state/layout.js";
import type { PamtEntry } from "../state/pamt.js";
import { TD_LOCKS, type Td } from "../state/td.js";
import { lockAct, overwriteLargePage, suspendOverwrite } from "./act.js";
import { lockAnyPage, reportPage } from "./page-rdmd.js";

/** TDH.PHYMEM.PAGE.RECLAIM: takes any page from a TD that is being torn down, the TDR last, or a PT_TR page from a live one. */
export function phymemPageReclaim(call: Call): Status {
  const inputs = call.has(Feature.ACT) ? call.regs.words.slice() : null;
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
  if (td.lifecycle !== Lifecycle.TEARDOWN && !mayLeaveLiveTd(call, td, page)) return call.status;
  if (isTdr && td.get(TdField.CHLDCNT) !== 0) return Status.TD_ASSOCIATED_PAGES_EXIST;
  if (!lockAct(call, page, Reg.RCX)) return call.status;

  if (inputs && page.level !== Level.SIZE_4K && !overwriteLargePage(call, page)) {
    call.regs.words.set(inputs);
    return suspendOverwrite(call);
  }
  if (isTdr) releasePage(call, page);
  else freePage(call, td, page);
  return Status.SUCCESS;
}

function mayLeaveLiveTd(call: Call, td: Td, page: PamtEntry): boolean {
  if (page.type === PageType.TR && !td.fatal && td.lifecycle === Lifecycle.KEYS_CONFIGURED) {
    if (!call.lock(td.bindTdcs(), TD_LOCKS.OP_STATE, Mode.SHARED)) return false;
    // The TD has promoted a page, so of the states that the specification excludes only this one can follow.
    if (td.opState !== OpState.FAILED_IMPORT) return isRetiredTableTracked(call, td, page, Reg.RCX);
  }
  call.answer(Status.LIFECYCLE_STATE_INCORRECT);
  return false;
}
