import { Level, NO_FRAME } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { isIn, PageType } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { tdmrFrame, walkPamt } from "../page-operands.js";
import type { PamtEntry } from "../state/pamt.js";

const HAVE_BEPOCH = (1 << PageType.REG) | (1 << PageType.EPT) | (1 << PageType.TR) | (1 << PageType.PR);

/** Locks the page of whatever size that contains RCX, and clears the outputs that RDMD and RECLAIM share. */
export function lockAnyPage(call: Call, mode: Mode): PamtEntry | null {
  const { regs } = call;
  const frame = tdmrFrame(call, regs.lo(Reg.RCX), regs.hi(Reg.RCX), Level.SIZE_4K, Reg.RCX);
  regs.clearRange(Reg.RCX, Reg.RDX);
  regs.clearRange(Reg.R8, Reg.R11);
  return frame === NO_FRAME ? null : walkPamt(call, frame, Level.SIZE_4K, mode, Reg.RCX);
}

export function reportPage(call: Call, page: PamtEntry): void {
  call.regs.setNumber(Reg.RCX, page.type);
  call.regs.setFrame(Reg.RDX, page.owner);
  call.regs.setNumber(Reg.R8, page.level);
}

/** TDH.PHYMEM.PAGE.RDMD: returns a page's PAMT entry. */
export function phymemPageRdmd(call: Call): Status {
  const page = lockAnyPage(call, Mode.SHARED);
  if (!page) return call.status;

  reportPage(call, page);
  if (isIn(page.type, HAVE_BEPOCH)) call.regs.set(Reg.R9, page.bepoch64);
  return Status.SUCCESS;
}
