import { z } from "zod";
import { savedScheduleSchema } from "./saved-schedule.js";

export const STRATEGIES = ["pct", "random", "exhaustive"] as const;
export type Strategy = (typeof STRATEGIES)[number];

const count = z.int().min(0);

const momentSchema = z.object({
  step: count,
  lp: count,
  kind: z.enum(["call", "busy", "return", "exit", "interrupt", "host", "guest", "preempted", "yield", "wait", "gap"]),
  /** A call's operands, its result, or else what happened. */
  text: z.string(),
  leaf: z.string().optional(),
  ok: z.boolean().optional(),
  /** Those that a call took, or that an LP holds as it stops. */
  locks: z.array(z.string()).optional(),
  busy: z.object({ lock: z.string().nullable(), holder: z.string().nullable(), holderLp: count.nullable() }).optional(),
});

const findingSchema = z.object({
  kind: z.string(),
  message: z.string(),
  preemptions: count,
  steps: count,
  /** It has been shown that no schedule with fewer preemptions has this finding. */
  fewest: z.boolean(),
  lps: z.array(count),
  interleaving: z.array(momentSchema),
});

export const exploreResultSchema = z.object({
  scenario: z.string(),
  strategy: z.enum(STRATEGIES),
  seed: count,
  lps: count,
  profile: z.string(),
  options: z.record(z.string(), z.union([z.boolean(), z.number(), z.string()])),
  maxPreemptions: count.nullable(),
  /** The parts of the search that this result covers, from 1 to `of`. */
  shards: z.object({ done: z.array(count), of: z.int().min(1) }),
  verdict: z.enum(["found", "none-found", "exhausted"]),
  schedules: count,
  steps: count,
  seconds: z.number().min(0),
  /** The search ran out of schedules, and not into a limit on their number or its time. */
  finished: z.boolean(),
  /** What kept an exhaustive search from some schedules. */
  bounds: z.array(z.enum(["preemptions", "interrupts", "retries", "bounded-loop", "long-loop"])),
  outcomes: z.array(z.object({ results: z.array(z.array(z.string())), count, serial: z.boolean() })).optional(),
  /** False if the serial orders were too many to try, so that an outcome may be serial though it is not marked so. */
  serialKnown: z.boolean().optional(),
  finding: findingSchema.optional(),
  /** The schedule of the finding, as `--save` writes it. */
  schedule: savedScheduleSchema.optional(),
  /** A command that shows the finding again. */
  replay: z.string().optional(),
});

/** Something that an LP did in a schedule. */
export type Moment = z.output<typeof momentSchema>;
export type ShownFinding = z.output<typeof findingSchema>;
export type ExploreResult = z.output<typeof exploreResultSchema>;
export type Bound = ExploreResult["bounds"][number];
export type LitmusOutcome = NonNullable<ExploreResult["outcomes"]>[number];

/** That an endless retry loop yields is what makes a schedule fair, so it takes nothing from an exhaustive search. */
export function verdictOf(
  result: Pick<ExploreResult, "finding" | "finished" | "bounds" | "shards">,
): ExploreResult["verdict"] {
  const { finding, finished, bounds, shards } = result;
  if (finding !== undefined) return "found";
  const whole = finished && shards.done.length === shards.of && bounds.every((bound) => bound === "retries");
  return whole ? "exhausted" : "none-found";
}

/** By their results, compared as text from first to last. */
export function sortOutcomes<Outcome extends Pick<LitmusOutcome, "results">>(outcomes: readonly Outcome[]): Outcome[] {
  const key = ({ results }: Outcome): string => results.flat().join(" ");
  return outcomes.toSorted((a, b) => Number(key(a) > key(b)) - Number(key(a) < key(b)));
}
