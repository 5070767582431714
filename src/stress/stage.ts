import type { Finding } from "../abi/errors.js";
import { Analysis, type SharedAnalysis } from "../analysis/analysis.js";
import { Platform } from "../api/platform.js";
import type { Scenario } from "../api/scenario.js";
import type { SharedMachine } from "../hw/machine.js";
import { describeLp, findingOf } from "../runner/findings.js";
import { loadScenario } from "../runner/load-scenario.js";
import type { Plan } from "../runner/plan.js";
import type { Remarks } from "../runner/run-context.js";

/** What every thread of a run is given. It survives `postMessage`. */
export interface SharedStage {
  readonly plan: Plan;
  readonly machine: SharedMachine;
  readonly analysis: SharedAnalysis;
}

/** One thread's view of it. */
export interface Stage {
  readonly scenario: Scenario;
  readonly platform: Platform;
  readonly analysis: Analysis;
}

export async function enterStage({ plan, machine, analysis }: SharedStage): Promise<Stage> {
  return { scenario: await loadScenario(plan.url), platform: new Platform(machine), analysis: new Analysis(analysis) };
}

/** A finding that stopped a run half way. */
export interface Failure extends Finding {
  /** What each LP was doing. */
  readonly lps: readonly string[];
}

/** What a thread has to say when its part of the scenario is over. */
export interface Account {
  readonly remarks: Remarks;
  readonly failure: Failure | null;
}

export function describeLps(platform: Platform): string[] {
  return platform.lps.map((lp) => describeLp(lp.processor));
}

export function failureOf({ kind, message }: Finding, platform: Platform): Failure {
  return { kind, message, lps: describeLps(platform) };
}

/** Runs the scenario's own code. `where` names the part, for a message that would not say. */
export function attempt(platform: Platform, where: string, work: () => void): Failure | null {
  try {
    work();
    return null;
  } catch (error) {
    const { kind, message } = findingOf(error);
    return failureOf({ kind, message: message.includes(where) ? message : `${where}: ${message}` }, platform);
  }
}
