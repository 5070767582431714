import type { LeafName } from "../abi/leaves.js";
import { createPlatform } from "../api/platform.js";
import { unpack } from "../api/shareable.js";
import { runBody, runSetup } from "../runner/phases.js";
import { planRun } from "../runner/plan.js";
import { RunContext } from "../runner/run-context.js";
import { LeafTimer } from "./leaf-timer.js";
import { median } from "./timing.js";

export interface LeafLatency {
  readonly leaf: string;
  /** The median of its successful calls. */
  readonly nanoseconds: number;
  readonly samples: number;
}

/** The latest are kept, which are those of compiled code. */
const MAX_SAMPLES = 1024;

/** Times each leaf that `fuzz` can make succeed on one LP, which is all but those of bring-up and update. */
export default async function measureLeaves(seconds: number): Promise<LeafLatency[]> {
  const { plan, scenario } = await planRun({
    scenario: "fuzz",
    lps: 1,
    profile: "abi-005",
    set: { mutations: 0, interrupts: 0 },
  });
  const platform = createPlatform(plan.platform);
  let deadline = 0;
  const context = new RunContext(platform, plan, false, () => performance.now() < deadline);
  const state = unpack(runSetup(scenario, context), platform);

  const times = new Map<LeafName, { samples: number; latest: number[] }>();
  platform.lp(0).processor.call.observer = new LeafTimer((leaf, milliseconds) => {
    const record = times.get(leaf) ?? { samples: 0, latest: [] };
    record.latest[record.samples++ % MAX_SAMPLES] = milliseconds;
    times.set(leaf, record);
  });
  deadline = performance.now() + 3000 * seconds;
  runBody(scenario, platform.lp(0), state, context);

  const clock = median(Array.from({ length: 1e5 }, () => -performance.now() + performance.now()));
  return [...times]
    .map(([leaf, { samples, latest }]) => ({ leaf, nanoseconds: Math.max(0, 1e6 * (median(latest) - clock)), samples }))
    .sort((a, b) => a.leaf.localeCompare(b.leaf));
}
