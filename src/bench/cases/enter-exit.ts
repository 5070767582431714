import { TDG } from "../../api/leaves.js";
import { type BenchCase, observedHost } from "../case.js";
import { atomicsFloor } from "../floor.js";
import { compareInTurn, type Work } from "../timing.js";

const ROUND_TRIPS = 500;
/** R10 to R15, as a hypercall passes. */
const MASK = 0xfc00;

export function roundTrips(): Work {
  const { host, lp } = observedHost();
  const [vcpu] = host.buildTd(lp).vcpus;
  vcpu.load(lp);
  const { tdvpr } = vcpu;
  const run = (): void => {
    for (let i = 0; i < ROUND_TRIPS; i++) {
      const entry = lp.enter(tdvpr);
      if (!entry.ok) lp.fatal("TDH.VP.ENTER", entry);
      const exit = lp.tdcall(TDG.VP_VMCALL, MASK);
      if (!exit.exited) lp.fatal("TDG.VP.VMCALL", exit);
    }
  };
  return { name: "enter and exit", ops: ROUND_TRIPS, run };
}

export default {
  counted: roundTrips,
  measure: (seconds, atomics) => compareInTurn(roundTrips(), atomicsFloor(atomics, ROUND_TRIPS), seconds),
} satisfies BenchCase;
