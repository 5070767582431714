import { type Finding, InputError } from "../abi/errors.js";
import { allocateAnalysis, type SharedAnalysis } from "../analysis/analysis.js";
import { createPlatform } from "../api/platform.js";
import { sha384 } from "../hw/sha384.js";
import type { Plan, RunRequest } from "../runner/plan.js";
import type { Remarks } from "../runner/run-context.js";
import { runSolo } from "../stress/run.js";
import { defaultPatience } from "../stress/watchdog.js";
import type { Crew } from "./crew.js";
import type { Scene, Supervision } from "./performance.js";
import type { Origin } from "./saved-schedule.js";
import type { SetupJob, SetupReply } from "./thread/setup-job.js";

const SETUP_JOB = new URL("./thread/setup-job.js", import.meta.url);
/** A TypeScript loader on a busy machine takes its time. */
const LEAST_SECONDS_TO_LOAD = 30;

export interface ScenarioScene extends Scene {
  readonly origin: Origin;
  readonly plan: Plan;
  /** What the set-up said, and the count of its calls if that was asked for. */
  readonly remarks: Remarks | null;
  readonly analysis: SharedAnalysis | null;
}

/** Loads a scenario and runs its set-up, both on the crew's first thread. */
export async function setScenarioScene(
  crew: Crew,
  request: RunRequest,
  { hangSeconds = defaultPatience(1) }: Pick<Supervision, "hangSeconds">,
  counted: Parameters<typeof allocateAnalysis>[1] | null = null,
): Promise<ScenarioScene> {
  const pulse = new Int32Array(new SharedArrayBuffer(4));
  // Most scenarios need a second thread, which can start meanwhile.
  crew.member(1);
  const patience = Math.max(hangSeconds, LEAST_SECONDS_TO_LOAD);
  const plan = await crew.unlessHung(runSolo(crew.member(0), "plan", request), patience, () => 0);
  if (plan === null) throw new InputError(`${request.scenario} has not finished loading in ${patience} s`);

  const platform = createPlatform(plan.platform);
  const lps = platform.lps.map(({ id }) => id);
  const analysis = counted && allocateAnalysis(lps.length, counted);
  crew.member(lps.length - 1);
  const job: SetupJob = { plan, machine: platform.machine.shared, pulse, analysis };
  const reply = await crew.unlessHung(
    crew.member(0).run<SetupJob, SetupReply>(SETUP_JOB, job),
    hangSeconds,
    () => pulse[0] || Number.NaN,
  );
  const scene = { platform, lps, plan, analysis, origin: originOf(request, plan) };
  if (reply !== null) {
    const subject = "state" in reply ? { plan, state: reply.state } : { failure: reply.failure };
    return { ...scene, subject, remarks: reply.remarks };
  }
  const failure: Finding = { kind: "hang", message: `the set-up has made no call for ${hangSeconds} s` };
  return { ...scene, subject: { failure }, remarks: null };
}

function originOf(request: RunRequest, plan: Plan): Origin {
  const { profile, features, ...platform } = plan.platform;
  const firmware = plan.firmware && {
    path: request.firmware as string,
    sha384: Buffer.from(sha384(plan.firmware)).toString("hex"),
  };
  const scenario = { path: request.scenario, options: plan.options, platform, ...(firmware && { firmware }) };
  return { name: plan.name, scenario, profile, features: [...features] };
}
