import { checkRunRequest, RUN_KEYS } from "../runner/request.js";
import { withCrew } from "./crew.js";
import { outcomesOf, withLitmusScene } from "./litmus.js";
import { perform } from "./performance.js";
import { type ExploreRequest, refuseKeys, SEARCH_KEYS, searchOf } from "./request.js";
import { type Followed, followSchedule } from "./rerun.js";
import { type ExploreResult, verdictOf } from "./result.js";
import { setScenarioScene } from "./scenario-scene.js";
import { isBuiltIn, isRegularFile, isScheduleFile, readSchedule, scheduleOf } from "./schedule-file.js";
import type { SearchMission } from "./thread/cast.js";

/** A litmus trace runs on the reference platform. Its seed is the strategy's alone. */
const NOT_FOR_LITMUS = RUN_KEYS.filter((key) => !["profile", "features", "seed"].includes(key));

export async function explore(request: ExploreRequest): Promise<ExploreResult> {
  const run = checkRunRequest("explore", request, SEARCH_KEYS);
  const { scenario } = run;
  const isModule = isBuiltIn(scenario) || /\.[cm]?[jt]sx?$/.test(scenario) || !isRegularFile(scenario);
  const isTrace = isModule ? /\.jsonl(\.gz)?$/.test(scenario) : !isScheduleFile(scenario);
  const mission = searchOf(request, isTrace ? "exhaustive" : "pct");
  return withCrew(async (crew) => {
    const search = async (scene: Followed["scene"]): Promise<ExploreResult> =>
      resultOf(mission, { scene, ...(await perform(crew, scene, mission, request)) });
    if (isTrace) {
      refuseKeys(request, NOT_FOR_LITMUS, "a litmus trace");
      crew.member(1);
      return withLitmusScene(scenario, run, search);
    }
    if (isModule) return search(await setScenarioScene(crew, run, request));
    refuseKeys(request, [...RUN_KEYS, ...SEARCH_KEYS], "a saved schedule");
    return resultOf(mission, await followSchedule(crew, scenario, readSchedule(scenario), true, request));
  });
}

function resultOf(mission: SearchMission, { scene, report, finding }: Followed): ExploreResult {
  const { origin, lps } = scene;
  const { schedules, steps, seconds, finished, take } = report;
  const coverage = {
    finished,
    bounds: [...report.bounds],
    shards: { done: [mission.shard.index + 1], of: mission.shard.of },
  };
  return {
    scenario: origin.name,
    strategy: mission.strategy,
    seed: origin.scenario?.platform.seed ?? mission.seed,
    lps: lps.length,
    profile: origin.profile,
    options: origin.scenario?.options ?? {},
    maxPreemptions: mission.maxPreemptions ?? null,
    verdict: verdictOf({ ...coverage, finding: finding ?? undefined }),
    schedules,
    steps,
    seconds,
    ...coverage,
    ...(origin.litmus && { outcomes: outcomesOf(report), serialKnown: report.serialKnown }),
    ...(finding && take && { finding, schedule: scheduleOf(origin, lps, take) }),
  };
}
