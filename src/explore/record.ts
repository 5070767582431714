import { availableParallelism } from "node:os";
import { Analysis, type SharedAnalysis } from "../analysis/analysis.js";
import { addCounts } from "../analysis/distribution.js";
import { inspect } from "../analysis/inspect.js";
import { describeScene } from "../analysis/inspect-text.js";
import { checkInvariants } from "../analysis/invariants/index.js";
import { checkRequest, DEFAULT_SECONDS, type StressRequest } from "../stress/request.js";
import type { StressResult } from "../stress/result.js";
import { describeLps } from "../stress/stage.js";
import { withCrew } from "./crew.js";
import { type Performance, perform } from "./performance.js";
import { type ScenarioScene, setScenarioScene } from "./scenario-scene.js";
import { scheduleOf, scheduleText } from "./schedule-file.js";
import type { Take } from "./thread/cast.js";

/**
 * A stress run that can be run again: one thread runs at a time, on the virtual clock, in an order that the threads race
 * for. `schedule` is that order, as the contents of `file`.
 */
export function record(request: StressRequest, file = "."): Promise<{ result: StressResult; schedule: string }> {
  const run = checkRequest(request);
  return withCrew(async (crew) => {
    const scene = await setScenarioScene(crew, run, request, { timeline: request.timeline });
    const analysis = new Analysis(scene.analysis as SharedAnalysis);
    const setupCalls = analysis.calls;
    const { calls = Number.POSITIVE_INFINITY, hangSeconds, signal } = request;
    const seconds = request.seconds ?? (request.calls === undefined ? DEFAULT_SECONDS : Number.POSITIVE_INFINITY);
    const mission = { kind: "record", analysis: analysis.shared, calls: setupCalls + calls, seconds } as const;
    const started = analysis.now();
    const performance = await perform(crew, scene, mission, {
      hangSeconds,
      signal,
      onProgress: ({ seconds }) => request.onProgress?.({ seconds, calls: analysis.calls - setupCalls }),
    });
    const timeline = analysis.timeline(started, performance.finding === null);
    const result = {
      ...resultOf(scene, performance),
      bodyCalls: analysis.calls - setupCalls,
      interrupted: signal?.aborted ?? false,
      ...analysis.statistics(),
      ...(timeline && { timeline }),
    };
    const schedule = scheduleOf(scene.origin, scene.lps, performance.report.take as Take);
    return { result, schedule: scheduleText(schedule, file) };
  });
}

type Header = Omit<StressResult, keyof ReturnType<Analysis["statistics"]> | "bodyCalls" | "interrupted">;

function resultOf(
  { plan, platform, remarks: ofSetup }: ScenarioScene,
  { report, finding, replies }: Performance,
): Header {
  const remarks = [ofSetup, ...replies.map((reply) => reply.remarks)].filter((each) => each !== null);
  const { mrtd, ...figures } = Object.fromEntries(remarks.flatMap((each) => [...each.figures]));
  return {
    scenario: plan.name,
    seed: plan.platform.seed,
    lps: plan.platform.lps,
    profile: plan.platform.profile,
    options: plan.options,
    chaos: false,
    threads: replies.map(({ threadId }) => threadId),
    cores: availableParallelism(),
    seconds: report.seconds,
    violations: finding === null ? [] : [{ kind: finding.kind, message: finding.message }],
    lpStates: finding === null ? [] : describeLps(platform),
    inspection: finding === null ? [] : describeScene(inspect(platform.machine), [finding.message]),
    checks: addCounts(remarks.map((each) => Object.fromEntries(each.checks))),
    invariants: finding === null ? { ...checkInvariants(platform.machine).checked } : null,
    figures,
    ...(mrtd === undefined ? {} : { mrtd: String(mrtd) }),
  };
}
