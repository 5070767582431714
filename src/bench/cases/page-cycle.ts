import { cyclePage, memoryForPageCycles, preparePageCycle } from "../../scenarios/workloads/page-cycle.js";
import { type BenchCase, observedHost } from "../case.js";
import { atomicsFloor, PAGE_CYCLE_ATOMICS } from "../floor.js";
import { compareInTurn, type Work } from "../timing.js";

const CYCLES = 500;

export function pageCycles(name: string, timeline: boolean): Work {
  const { host, lp } = observedHost({ memoryGiB: memoryForPageCycles(1) }, timeline);
  const cycle = preparePageCycle(host, lp);
  const run = (): void => {
    for (let i = 0; i < CYCLES; i++) cyclePage(lp, cycle);
  };
  return { name, ops: CYCLES, run };
}

export default {
  measure: (seconds) =>
    compareInTurn(pageCycles("page cycle", false), atomicsFloor(PAGE_CYCLE_ATOMICS, CYCLES), seconds),
} satisfies BenchCase;
