import { type Finding, InputError } from "../abi/errors.js";
import { located } from "../replay/parse-line.js";
import { type Crew, withCrew } from "./crew.js";
import { withLitmusScene } from "./litmus.js";
import { type Performance, perform, type Scene, type Supervision } from "./performance.js";
import type { ShownFinding } from "./result.js";
import type { Origin, SavedSchedule } from "./saved-schedule.js";
import { setScenarioScene } from "./scenario-scene.js";
import { readSchedule, scriptOf } from "./schedule-file.js";

export interface Rerun {
  readonly file: string;
  readonly scenario: string;
  readonly steps: number;
  /** What the schedule showed when it was saved. */
  readonly expected: Finding | null;
  readonly finding: ShownFinding | null;
  /** Where the run left the schedule, if it did. */
  readonly misfit: string | null;
}

/** Runs a saved schedule again. Throws an `InputError` if it shows nothing because it no longer fits. */
export async function rerunSchedule(file: string): Promise<Rerun> {
  const schedule = readSchedule(file);
  const { report, finding } = await withCrew((crew) => followSchedule(crew, file, schedule, false, {}));
  const { steps, misfit } = report;
  return { file, scenario: schedule.name, steps, expected: schedule.finding, finding, misfit };
}

export interface Followed extends Performance {
  readonly scene: Scene & { readonly origin: Origin };
}

export async function followSchedule(
  crew: Crew,
  file: string,
  schedule: SavedSchedule,
  shrink: boolean,
  how: Supervision,
): Promise<Followed> {
  const follow = async (scene: Followed["scene"]): Promise<Followed> => {
    const script = scriptOf(
      "failure" in scene.subject ? { ...schedule, turns: [], interrupts: [] } : schedule,
      scene.lps,
    );
    const mission = { kind: "follow", script, expected: schedule.finding, steps: schedule.steps, shrink } as const;
    const performance = await perform(crew, scene, mission, how);
    const { misfit } = performance.report;
    if (performance.finding !== null || misfit === null) return { ...performance, scene };
    throw new InputError(`the schedule no longer fits ${schedule.name}, or this tdxsim: ${misfit}. Explore it anew`);
  };
  try {
    if (schedule.litmus !== undefined) return await withLitmusScene(schedule.litmus.path, schedule, follow);
    return await follow(await scenarioSceneOf(crew, schedule, how));
  } catch (error) {
    throw located(error, file);
  }
}

async function scenarioSceneOf(crew: Crew, schedule: SavedSchedule, how: Supervision): Promise<Followed["scene"]> {
  const { profile, features } = schedule;
  const { path, options, platform, firmware } = schedule.scenario as NonNullable<SavedSchedule["scenario"]>;
  const request = { scenario: path, set: options, ...platform, profile, features, firmware: firmware?.path };
  const scene = await setScenarioScene(crew, request, how);
  if (scene.origin.scenario?.firmware?.sha384 === firmware?.sha384) return scene;
  throw new InputError(`the schedule was saved with another image than ${firmware?.path} is now`);
}
