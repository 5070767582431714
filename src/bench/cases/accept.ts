import { Page } from "../../abi/addresses.js";
import { observe } from "../../analysis/analysis.js";
import { TDG, TDH } from "../../api/leaves.js";
import { type BenchCase, observedHost } from "../case.js";
import { addAtomically } from "../floor.js";
import { compareInTurn, type Work } from "../timing.js";

const PAGES = 128;
const DOUBLES = Page.BYTES / 8;

/** LP 0 adds pages, and the guest on LP 1 accepts them. */
function accepts(): Work {
  const { host, lp } = observedHost();
  const td = host.buildTd(lp);
  const { tdr } = td;
  const guest = host.platform.lp(1);
  observe(guest.processor);
  td.mmu.addTables(lp, 0);
  td.vcpus[0].load(guest);
  const pages = Array.from({ length: PAGES }, () => host.pages.allocate());
  const dirt = Uint8Array.of(1);

  const run = (): void => {
    for (let i = 0; i < PAGES; i++) {
      const added = lp.seamcall(TDH.MEM_PAGE_AUG, i * Page.BYTES, tdr, pages[i]);
      if (!added.ok) lp.fatal("TDH.MEM.PAGE.AUG", added);
      const accepted = guest.tdcall(TDG.MEM_PAGE_ACCEPT, i * Page.BYTES);
      if (!accepted.ok) guest.fatal("TDG.MEM.PAGE.ACCEPT", accepted);
    }
  };
  const before = (): void => {
    if (guest.inGuest) {
      guest.interrupt();
      for (let i = 0; i < PAGES; i++) lp.must("TDH.MEM.RANGE.BLOCK", { tdr, gpa: i * Page.BYTES });
      lp.must("TDH.MEM.TRACK", { tdr });
      for (let i = 0; i < PAGES; i++) lp.must("TDH.MEM.PAGE.REMOVE", { tdr, gpa: i * Page.BYTES });
    }
    // A page that was never written needs no zeroing, and would flatter us.
    for (const page of pages) host.platform.write(page, dirt);
    guest.must("TDH.VP.ENTER", { tdvpr: td.vcpus[0].tdvpr });
  };
  return { name: "AUG and ACCEPT", ops: PAGES, run, before };
}

function atomicsAndFill(atomics: number): Work {
  const memory = new Float64Array(new SharedArrayBuffer(PAGES * Page.BYTES));
  const run = (): void => {
    for (let i = 0; i < PAGES; i++) {
      addAtomically(atomics);
      memory.fill(0, i * DOUBLES, (i + 1) * DOUBLES);
    }
  };
  return { name: `${atomics} Atomics.add and a Float64Array.fill`, ops: PAGES, run };
}

export default {
  counted: accepts,
  measure: (seconds, atomics) => compareInTurn(accepts(), atomicsAndFill(atomics), seconds),
} satisfies BenchCase;
