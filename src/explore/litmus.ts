import { basename } from "node:path";
import { InputError, Violation } from "../abi/errors.js";
import { DEFAULT_PROFILE } from "../abi/profiles.js";
import type { Platform, PlatformOptions } from "../api/platform.js";
import type { Difference } from "../replay/compare.js";
import { ParkedCalls } from "../replay/parked-calls.js";
import { located } from "../replay/parse-line.js";
import type { SavedValues } from "../replay/perform.js";
import { Player } from "../replay/player.js";
import { type Line, TraceReader } from "../replay/read-trace.js";
import type { Parallel } from "../replay/schema.js";
import type { Crew } from "./crew.js";
import { perform, type Scene } from "./performance.js";
import { type LitmusOutcome, sortOutcomes } from "./result.js";
import type { Origin } from "./saved-schedule.js";
import { WHOLE } from "./strategies/search.js";
import type { Report, SearchMission } from "./thread/cast.js";

/** A trace that has been played up to its `parallel` step. */
interface Played {
  readonly platform: Platform;
  readonly saved: SavedValues;
}

export const WHOLE_SEARCH: SearchMission = {
  kind: "search",
  strategy: "exhaustive",
  seed: 1,
  shard: WHOLE,
  schedules: Number.POSITIVE_INFINITY,
  seconds: Number.POSITIVE_INFINITY,
  patience: 0,
};

export function parallelScene({ platform, saved }: Played, { threads }: Pick<Parallel, "threads">): Scene {
  const lps = threads.map((steps, i) => {
    const { id, call } = platform.processors.get(steps[0].lp);
    if (steps.some((step) => step.lp !== id)) throw new InputError(`thread ${i + 1} has steps on several LPs`);
    if (call.lp.busy && !call.lp.inGuest) throw new InputError(`LP ${id} is held at a lock, and can only resume`);
    return id;
  });
  const twice = lps.find((lp, i) => lps.indexOf(lp) !== i);
  if (twice !== undefined) throw new InputError(`two threads are on LP ${twice}`);
  return { platform, lps, subject: { threads, saved } };
}

export function outcomesOf({ outcomes, serial }: Report): LitmusOutcome[] {
  return sortOutcomes(
    [...outcomes].map(([key, count]) => ({ results: JSON.parse(key), count, serial: serial.has(key) })),
  );
}

/** Searches all schedules of a `parallel` step, and says how their outcomes differ from those that it lists. */
export async function checkOutcomes(crew: Crew, played: Played, step: Parallel): Promise<Difference | null> {
  const { report, finding } = await perform(crew, parallelScene(played, step), WHOLE_SEARCH);
  if (finding !== null) return { expected: "no violation", actual: finding.message };
  if (step.outcomes === undefined) return null;
  const spell = ({ results, serial }: Pick<LitmusOutcome, "results" | "serial">): string =>
    `${JSON.stringify(results).toLowerCase()}${serial ? " (serial)" : ""}`;
  const [listed, reached] = [step.outcomes.map(spell), outcomesOf(report).map(spell)];
  const missing = listed.filter((outcome) => !reached.includes(outcome));
  const extra = reached.filter((outcome) => !listed.includes(outcome));
  if (missing.length + extra.length === 0) return null;
  return {
    expected: `${listed.length} outcomes${missing.length > 0 ? `, among them ${missing.join(", ")}` : ""}`,
    actual: `${reached.length} outcomes${extra.length > 0 ? `, among them ${extra.join(", ")}` : ""}`,
  };
}

/** Plays a litmus trace up to its `parallel` step, and gives `work` the scene. */
export async function withLitmusScene<T>(
  file: string,
  overrides: Pick<PlatformOptions, "profile" | "features">,
  work: (scene: Scene & { readonly origin: Origin }) => Promise<T>,
): Promise<T> {
  const { header, lines } = new TraceReader().read(file);
  const last = lines.at(-1);
  if (last?.step.op !== "parallel")
    throw new InputError(`${file}: to be explored, a trace must end in a "parallel" step`);
  const profile = overrides.profile ?? header.profile ?? DEFAULT_PROFILE.name;
  const features = [...new Set([...(header.features ?? []), ...(overrides.features ?? [])])];
  const origin = { name: header.name ?? basename(file), litmus: { path: file }, profile, features };
  const parked = new ParkedCalls();
  try {
    const player = new Player({ ...header, profile, features }, parked);
    const message = await firstMismatch(player, lines);
    if (message !== null) {
      return await work({
        platform: player.platform,
        lps: [],
        subject: { failure: { kind: "mismatch", message } },
        origin,
      });
    }
    try {
      return await work({ ...parallelScene(player, last.step), origin });
    } catch (error) {
      throw located(error, `${last.file}:${last.line}`);
    }
  } finally {
    await parked.close();
  }
}

async function firstMismatch(player: Player, lines: readonly Line[]): Promise<string | null> {
  for (const { file, line, step } of lines) {
    try {
      const difference = step.op === "parallel" ? null : await player.play(step);
      if (difference !== null) return `${file}:${line}: expected ${difference.expected}, not ${difference.actual}`;
    } catch (error) {
      if (error instanceof Violation) return `${file}:${line}: ${error.message}`;
      throw located(error, `${file}:${line}`);
    }
  }
  return null;
}
