import type { Finding } from "../../abi/errors.js";
import { Analysis, type SharedAnalysis } from "../../analysis/analysis.js";
import { Platform } from "../../api/platform.js";
import type { Packed } from "../../api/shareable.js";
import type { SharedMachine } from "../../hw/machine.js";
import { findingOf } from "../../runner/findings.js";
import { loadScenario } from "../../runner/load-scenario.js";
import { runSetup } from "../../runner/phases.js";
import type { Plan } from "../../runner/plan.js";
import { type Remarks, RunContext } from "../../runner/run-context.js";

export interface SetupJob {
  readonly plan: Plan;
  readonly machine: SharedMachine;
  /** Its one word goes up as the set-up begins, and at each checkpoint. */
  readonly pulse: Int32Array;
  readonly analysis: SharedAnalysis | null;
}

export type SetupReply = { readonly remarks: Remarks } & ({ readonly state: Packed } | { readonly failure: Finding });

/** Runs a scenario's set-up, once for all schedules. */
export default async function setUp({ plan, machine, pulse, analysis }: SetupJob): Promise<SetupReply> {
  const scenario = await loadScenario(plan.url);
  const platform = new Platform(machine);
  const context = new RunContext(platform, plan, true, () => false);
  const counter = analysis && new Analysis(analysis);
  for (const lp of platform.lps) counter?.attach(lp.processor);
  platform.machine.seam.listener = { reach: (): void => void pulse[0]++ };
  pulse[0]++;
  try {
    return { remarks: context.remarks, state: runSetup(scenario, context) };
  } catch (error) {
    return { remarks: context.remarks, failure: findingOf(error) };
  }
}
