import { frameAfter, Level, Page, pagesAt } from "../../abi/addresses.js";
import { LockKind, Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import { GIB } from "../../hw/config.js";
import type { Call } from "../call.js";
import { GlobalWord } from "../state/globals.js";
import { Tdmr } from "./tdmr.js";

const PAGES_PER_CALL = 1024;
const ENTRIES_PER_PAGE = 256;

/** TDH.SYS.TDMR.INIT: sets up the PAMT entries of the next 4 MiB of a TDMR. Memory opens a GiB at a time. */
export function sysTdmrInit(call: Call): Status {
  const { regs } = call;
  regs.clear(Reg.RDX);
  const tdmr = findTdmr(call, regs.number(Reg.RCX));
  if (!tdmr) return call.invalid(Reg.RCX, "no TDMR starts at this address");
  if (!call.lockWord(LockKind.TDMR, Mode.EXCLUSIVE, tdmr.frame, tdmr.offset, tdmr.frame, Reg.RCX)) return call.status;
  if (tdmr.progress === tdmr.pages) return Status.TDMR_ALREADY_INITIALIZED;

  initializeEntries(call, tdmr);
  tdmr.progress += PAGES_PER_CALL;
  const done = Math.floor(tdmr.progress / Page.PER_GIB);
  if (tdmr.progress % Page.PER_GIB === 0) call.pamt.open(tdmr.baseGib + done - 1, done - 1, tdmr.tables);
  regs.setNumber(Reg.RDX, (tdmr.baseGib + done) * GIB);
  return Status.SUCCESS;
}

function findTdmr(call: Call, base: number): Tdmr | null {
  for (let i = 0; i < call.sys.get(GlobalWord.TDMR_COUNT); i++) {
    const tdmr = new Tdmr(call.memory, i);
    if (tdmr.baseGib * GIB === base) return tdmr;
  }
  return null;
}

/** Sets up each PAMT page, at every level, whose first entry describes one of this call's pages. */
function initializeEntries(call: Call, tdmr: Tdmr): void {
  const key = call.sys.get(GlobalWord.HKID);
  const start = tdmr.progress;
  tdmr.tables.forEach((table, level) => {
    const span = ENTRIES_PER_PAGE * pagesAt(level);
    for (let first = Math.ceil(start / span) * span; first < start + PAGES_PER_CALL; first += span) {
      const anyReserved = level === Level.SIZE_4K && tdmr.hasReserved(first, span);
      const isReserved = anyReserved ? (i: number): boolean => tdmr.hasReserved(first + i, 1) : null;
      call.pamt.initializeTable(frameAfter(table, first / span), key, isReserved);
    }
  });
}
