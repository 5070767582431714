import { z } from "zod";
import { MAX_ARRIVALS, MAX_TURNS } from "./engine/turn-log.js";

export const SCHEDULE_FORMAT = 1;

const count = z
  .int()
  .min(0)
  .max(2 ** 31 - 2);

/** A file's path as it was given, and as it is from the folder that the schedule was saved in. */
const reference = { path: z.string(), fromSchedule: z.string().optional() };

const scenario = z.object({
  ...reference,
  options: z.record(z.string(), z.union([z.boolean(), z.number(), z.string()])),
  platform: z.object({ lps: count, packages: count, keyIds: count, memoryGiB: count, seed: z.int().min(0) }),
  firmware: z.object({ ...reference, sha384: z.string() }).optional(),
});

/** Keys that it does not know are ignored, so a later release may add some without a new format. */
export const savedScheduleSchema = z.object({
  schedule: z.literal(SCHEDULE_FORMAT),
  name: z.string(),
  /** One of these two. */
  scenario: scenario.optional(),
  litmus: z.object(reference).optional(),
  profile: z.string(),
  features: z.array(z.string()),
  finding: z.object({ kind: z.string(), message: z.string() }).nullable(),
  steps: z.int().min(0),
  patience: count,
  rounds: z.array(count),
  turns: z
    .array(z.object({ lp: count, until: z.tuple([count, count, count]).optional(), leaf: z.string().optional() }))
    .max(MAX_TURNS),
  interrupts: z.array(z.object({ lp: count, poll: count.min(1) })).max(MAX_ARRIVALS),
});

export type SavedSchedule = z.output<typeof savedScheduleSchema>;

/** The part of a schedule that says what was run. */
export type Origin = Pick<SavedSchedule, "name" | "scenario" | "litmus" | "profile" | "features">;
