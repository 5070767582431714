import { z } from "zod";
import type { StressResult } from "./result.js";

const amount = z.number().min(0);
const counts = z.record(z.string(), amount);
const name = z.string().nullable();

const distribution = z
  .object({
    samples: amount,
    p50: amount,
    p90: amount,
    p99: amount,
    max: amount,
    buckets: z.record(z.string().regex(/^\d{1,15}$/), amount),
  })
  .nullable();

const leaf = z.object({
  leaf: z.string(),
  calls: amount,
  statuses: counts,
  withoutStatus: counts,
  latencyNs: distribution,
  retries: distribution,
  longestStreak: amount,
  abandoned: amount,
  lostNs: amount,
  interruptions: amount,
  resumptions: amount,
});

const busy = z.object({
  leaf: z.string(),
  status: z.string(),
  operand: name,
  lock: name,
  holder: name,
  inList: z.boolean(),
  count: amount,
  lostNs: amount,
});

/** A saved stress result. Fields that a later version has added are passed over. */
export const stressResultSchema: z.ZodType<StressResult> = z.object({
  scenario: z.string(),
  seed: amount,
  seeds: z.array(amount).optional(),
  lps: amount,
  profile: z.string(),
  options: z.record(z.string(), z.union([z.boolean(), z.number(), z.string()])),
  chaos: z.boolean(),
  threads: z.array(amount),
  cores: amount,
  seconds: amount,
  bodyCalls: amount,
  interrupted: z.boolean(),
  violations: z.array(z.object({ kind: z.string(), message: z.string() })),
  lpStates: z.array(z.string()),
  inspection: z.array(z.string()),
  checks: counts,
  invariants: counts.nullable(),
  figures: z.record(z.string(), z.union([z.number(), z.string()])),
  mrtd: z.string().optional(),
  calls: amount,
  leaves: z.array(leaf),
  busy: z.array(busy),
  locks: z.array(z.object({ lock: z.string(), acquisitions: amount, failures: amount, holdNs: distribution })),
  hostPriority: z.object({ refusals: amount, longestStreak: amount, timeouts: amount, waitNs: distribution }),
  epochDrainNs: distribution,
  dropped: amount,
});
