import type { Finding } from "../abi/errors.js";
import { Analysis, type SharedAnalysis } from "../analysis/analysis.js";
import { inspect } from "../analysis/inspect.js";
import { describeScene } from "../analysis/inspect-text.js";
import { checkInvariants } from "../analysis/invariants/index.js";
import type { Platform } from "../api/platform.js";
import { checkRequest, DEFAULT_SECONDS, type StressRequest } from "../stress/request.js";
import { headerOf, type StressResult } from "../stress/result.js";
import { describeLps } from "../stress/stage.js";
import { withCrew } from "./crew.js";
import { perform } from "./performance.js";
import { setScenarioScene } from "./scenario-scene.js";
import { scheduleOf, scheduleText } from "./schedule-file.js";
import type { Take } from "./thread/cast.js";

/**
 * A stress run that can be run again: one thread runs at a time, on the virtual clock, in an order that the threads
 * race for. `schedule` is that order, as the contents of `file`.
 */
export function record(request: StressRequest, file: string): Promise<{ result: StressResult; schedule: string }> {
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
    const { report, replies } = performance;
    const remarks = [scene.remarks, ...replies.map((reply) => reply.remarks)].filter((each) => each !== null);
    const result: StressResult = {
      ...headerOf(scene.plan, remarks),
      chaos: false,
      threads: replies.map(({ threadId }) => threadId),
      seconds: report.seconds,
      bodyCalls: analysis.calls - setupCalls,
      interrupted: signal?.aborted ?? false,
      ...verdictOf(scene.platform, performance.finding),
      ...analysis.statistics(),
      ...(timeline && { timeline }),
    };
    return { result, schedule: scheduleText(scheduleOf(scene.origin, scene.lps, report.take as Take), file) };
  });
}

type Verdict = Pick<StressResult, "violations" | "lpStates" | "inspection" | "invariants">;

function verdictOf(platform: Platform, finding: Finding | null): Verdict {
  if (finding === null) {
    return {
      violations: [],
      lpStates: [],
      inspection: [],
      invariants: { ...checkInvariants(platform.machine).checked },
    };
  }
  const { kind, message } = finding;
  const inspection = describeScene(inspect(platform.machine), [message]);
  return { violations: [{ kind, message }], lpStates: describeLps(platform), inspection, invariants: null };
}
