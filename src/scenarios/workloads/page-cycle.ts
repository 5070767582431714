import { defineScenario, type LeafName, type Lp, type Result, TDH } from "../../api/index.js";
import { bootHost, type ReferenceHost } from "../../host/index.js";

/** A TD whose Secure EPT is ready for a page at GPA 0, and that page. */
export interface PageCycle {
  readonly tdr: number;
  readonly page: number;
}

/** How often a stress run goes round between two looks at the clock. */
const CYCLES_PER_ROUND = 64;

/** The least memory in which so many LPs can each have a whole GiB, what with the holes below 4 GiB and the PAMTs. */
export function memoryForPageCycles(lps: number): number {
  return lps + 3 + Math.floor(lps / 100);
}

/** Everything that the cycle touches is in a GiB of its own, so that it shares no lock with another's. */
export function preparePageCycle(host: ReferenceHost, lp: Lp): PageCycle {
  const pages = host.pages.carveGib();
  const td = host.buildTd(lp, { pages });
  td.mmu.addTables(lp, 0);
  return { tdr: td.tdr, page: pages.allocate() };
}

/** Allocates nothing. */
export function cyclePage(lp: Lp, { tdr, page }: PageCycle): void {
  check(lp, "TDH.MEM.PAGE.AUG", lp.seamcall(TDH.MEM_PAGE_AUG, 0, tdr, page));
  check(lp, "TDH.MEM.RANGE.BLOCK", lp.seamcall(TDH.MEM_RANGE_BLOCK, 0, tdr));
  check(lp, "TDH.MEM.TRACK", lp.seamcall(TDH.MEM_TRACK, tdr));
  check(lp, "TDH.MEM.PAGE.REMOVE", lp.seamcall(TDH.MEM_PAGE_REMOVE, 0, tdr));
}

function check(lp: Lp, leaf: LeafName, result: Result): void {
  if (!result.ok) lp.fatal(leaf, result);
}

export default defineScenario({
  name: "page-cycle",
  about: "each LP repeats AUG, BLOCK, TRACK and REMOVE on a TD of its own, in a GiB of its own",
  needs: ({ lps }) => ({ memoryGiB: memoryForPageCycles(lps), keyIds: lps + 1 }),

  setup({ platform }) {
    const host = bootHost(platform);
    return platform.lps.map((lp) => preparePageCycle(host, lp));
  },

  body(lp, cycles, context) {
    const cycle = cycles[lp.id];
    const perRound = context.scheduled ? 1 : CYCLES_PER_ROUND;
    while (context.more()) for (let i = 0; i < perRound; i++) cyclePage(lp, cycle);
  },
});
