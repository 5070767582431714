import { statSync } from "node:fs";
import { dirname, relative, resolve, sep } from "node:path";
import { InputError } from "../abi/errors.js";
import { LEAF_TABLE } from "../module/leaf-table.js";
import { checkJson, checkVersion, isJsonObject, readJsonFile } from "../replay/json-input.js";
import { readTextFile } from "../replay/text-file.js";
import { RACES } from "../scenarios/races/names.js";
import { WORKLOADS } from "../scenarios/workloads/names.js";
import type { Script, Turn } from "./engine/turn-log.js";
import { type Origin, type SavedSchedule, SCHEDULE_FORMAT, savedScheduleSchema } from "./saved-schedule.js";
import type { Take } from "./thread/cast.js";

const LEAF_INDEXES = new Map<string, number>(LEAF_TABLE.map(({ name, index }) => [name, index]));

export function isBuiltIn(name: string): boolean {
  return RACES.includes(name) || WORKLOADS.includes(name);
}

export function isRegularFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Whether a file is a saved schedule, or a result that holds one, and not a trace. */
export function isScheduleFile(path: string): boolean {
  if (path.endsWith(".jsonl.gz") || !isRegularFile(path)) return false;
  const { text } = readTextFile(path);
  return /[{,]\s*"schedule"\s*:/.test(text) && !/[{,]\s*"trace"\s*:/.test(text);
}

/** `lps` has each actor's LP. */
export function scheduleOf(origin: Origin, lps: readonly number[], { script, finding, steps }: Take): SavedSchedule {
  const turns = script.turns.map(({ actor, until, leaf }): SavedSchedule["turns"][number] => {
    if (until === null) return { lp: lps[actor] };
    return { lp: lps[actor], until: [until.edges, until.events, until.checkpoints], leaf: LEAF_TABLE[leaf]?.name };
  });
  const interrupts = script.arrivals.map(({ actor, poll }) => ({ lp: lps[actor], poll }));
  const { patience, rounds } = script;
  return { schedule: SCHEDULE_FORMAT, ...origin, finding, steps, patience, rounds: [...rounds], turns, interrupts };
}

export function scriptOf(schedule: SavedSchedule, lps: readonly number[]): Script {
  const actorOf = (lp: number): number => {
    if (lps.includes(lp)) return lps.indexOf(lp);
    throw new InputError(`the schedule no longer fits ${schedule.name}, which runs nothing on LP ${lp}`);
  };
  const turns = schedule.turns.map(
    ({ lp, until, leaf = "" }): Turn => ({
      actor: actorOf(lp),
      until: until === undefined ? null : { edges: until[0], events: until[1], checkpoints: until[2] },
      leaf: LEAF_INDEXES.get(leaf) ?? -1,
    }),
  );
  const arrivals = schedule.interrupts.map(({ lp, poll }) => ({ actor: actorOf(lp), poll }));
  return { turns, arrivals, patience: schedule.patience, rounds: lps.map((_, actor) => schedule.rounds[actor] ?? 0) };
}

type Reference = NonNullable<SavedSchedule["litmus"]>;

function withReferences(schedule: SavedSchedule, change: (reference: Reference) => Reference): SavedSchedule {
  const { scenario, litmus } = schedule;
  const firmware = scenario?.firmware && { ...scenario.firmware, ...change(scenario.firmware) };
  return {
    ...schedule,
    scenario: scenario && { ...scenario, ...(isBuiltIn(scenario.path) ? {} : change(scenario)), firmware },
    litmus: litmus && change(litmus),
  };
}

/** The contents of `file`: JSON with a line for each turn. Folders that move together keep their schedules working. */
export function scheduleText(schedule: SavedSchedule, file: string): string {
  const { turns, interrupts, ...head } = withReferences(schedule, ({ path }) => ({
    path,
    fromSchedule: relative(dirname(file), path).replaceAll(sep, "/"),
  }));
  const list = (items: readonly object[]): string =>
    items.length === 0 ? "[]" : `[\n    ${items.map((item) => JSON.stringify(item)).join(",\n    ")}\n  ]`;
  const members = Object.entries(head).filter(([, value]) => value !== undefined);
  const lines = members.map(([key, value]) => `"${key}": ${JSON.stringify(value)}`);
  return `{\n  ${[...lines, `"turns": ${list(turns)}`, `"interrupts": ${list(interrupts)}`].join(",\n  ")}\n}\n`;
}

/** Reads a schedule, and gives it the paths by which its files are found from here. */
export function readSchedule(file: string): SavedSchedule {
  const whole = readJsonFile(file);
  const json = isJsonObject(whole) && isJsonObject(whole.schedule) ? whole.schedule : whole;
  if (isJsonObject(json)) checkVersion(json.schedule, SCHEDULE_FORMAT, "schedule", file);
  const schedule = checkJson(savedScheduleSchema, json, file);
  if ((schedule.scenario === undefined) === (schedule.litmus === undefined)) {
    throw new InputError(`${file}: a schedule has either "scenario" or "litmus"`);
  }
  return withReferences(schedule, ({ path, fromSchedule = path }) => {
    const found = [resolve(dirname(file), fromSchedule), path].find(isRegularFile);
    if (found !== undefined) return { path: found, fromSchedule: undefined };
    throw new InputError(`${file}: the schedule needs ${path}, which is neither there nor at ${fromSchedule} from it`);
  });
}
