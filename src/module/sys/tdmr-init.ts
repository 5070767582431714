import { frameAfter, Level, Page, pagesAt } from "../../abi/addresses.js";
import { LockKind, Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import { GIB } from "../../hw/config.js";
import type { Call } from "../call.js";
import { GlobalWord } from "../state/globals.js";
import { ENTRIES_PER_PAGE } from "../state/pamt.js";
import { Tdmr } from "./tdmr.js";

const PAGES_PER_CALL = 1024;

/** TDH.SYS.TDMR.INIT: sets up the PAMT entries of the next 4 MiB of a TDMR. Memory opens a GiB at a time. */
export function sysTdmrInit(call: Call): Status {
  const { regs } = call;
  regs.clear(Reg.RDX);
  const tdmr = findTdmr(call, regs.number(Reg.RCX) / Page.BYTES);
  if (!tdmr) return call.invalid(Reg.RCX, "no TDMR starts at this address");
  if (!call.lockWord(LockKind.TDMR, Mode.EXCLUSIVE, tdmr.frame, tdmr.offset, tdmr.frame, Reg.RCX)) return call.status;
  if (tdmr.progress === tdmr.pages) return Status.TDMR_ALREADY_INITIALIZED;

  for (let level = Level.SIZE_4K; level <= Level.SIZE_1G; level++) initializeTables(call, tdmr, level);
  tdmr.progress += PAGES_PER_CALL;
  const baseGib = tdmr.firstPage / Page.PER_GIB;
  const done = Math.floor(tdmr.progress / Page.PER_GIB);
  if (tdmr.progress % Page.PER_GIB === 0) call.pamt.open(baseGib + done - 1, done - 1, (level) => tdmr.table(level));
  regs.setNumber(Reg.RDX, (baseGib + done) * GIB);
  return Status.SUCCESS;
}

/** The table is in ascending order. */
function findTdmr(call: Call, firstPage: number): Tdmr | null {
  for (let low = 0, high = call.sys.get(GlobalWord.TDMR_COUNT); low < high; ) {
    const middle = (low + high) >> 1;
    const tdmr = new Tdmr(call.memory, middle);
    if (tdmr.firstPage === firstPage) return tdmr;
    if (tdmr.firstPage < firstPage) low = middle + 1;
    else high = middle;
  }
  return null;
}

/**
 * Sets up each page of a PAMT whose first entry describes one of this call's pages. A free entry is all zeros, so a
 * page that nobody has written and that has no reserved entry is never touched.
 */
function initializeTables(call: Call, tdmr: Tdmr, level: Level): void {
  const span = ENTRIES_PER_PAGE * pagesAt(level);
  for (let nth = Math.ceil(tdmr.progress / span); nth * span < tdmr.progress + PAGES_PER_CALL; nth++) {
    const table = frameAfter(tdmr.table(level), nth);
    call.memory.zero(table, call.sys.get(GlobalWord.HKID));
    if (level === Level.SIZE_4K)
      tdmr.eachReserved(nth * span, span, (at, count) => call.pamt.reserve(table, at, count));
  }
}
