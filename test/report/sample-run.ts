import { Rig } from "../analysis/rig.js";

export const HOSTILE = "</script><img src=x onerror=alert(1)>";

/** The result of a run in which BLOCK loses to AUG `losses` times, and then FLUSH to a running VCPU once. */
export function sampleRun({ losses = 2, ...changes } = {}) {
  const rig = new Rig({ timeline: true });
  rig.holding(
    () => rig.aug(0, 0),
    () => {
      for (let i = 0; i < losses; i++) {
        rig.block(2, 0);
        rig.time += 500;
      }
    },
  );
  rig.block(2, 0);
  rig.enter(1);
  rig.time += 5000;
  rig.lps[3].call("TDH.VP.FLUSH", { tdvpr: rig.vm.tdvprs[1] });
  rig.lps[1].interrupt();
  const statistics = rig.analysis.statistics();
  return {
    ...{ scenario: HOSTILE, seed: 1, lps: 4, profile: "tdx-1.5.06", options: { retry: "spin" }, chaos: false },
    ...{ threads: [1, 2, 3, 4], cores: 2, seconds: 1e-5, bodyCalls: statistics.calls, interrupted: false },
    ...{
      violations: [],
      lpStates: [],
      inspection: [],
      checks: { [HOSTILE]: 3 },
      invariants: { "key-id": 5 },
      figures: {},
    },
    ...statistics,
    timeline: rig.analysis.timeline(),
    ...changes,
  };
}
