import { z } from "zod";
import { LEAVES } from "../abi/leaves.js";
import { LOCKS, OPERANDS, type OperandName, STATUSES, type StatusName } from "../abi/names.js";
import { RUNNING_VCPU } from "../analysis/timeline.js";
import type { ConflictsResult } from "./conflicts.js";
import { RELATIONS } from "./relation.js";

const text = z.string().nullable();
const holder = z.enum([...LEAVES.map(({ name }) => name), RUNNING_VCPU]);

export const statusSchema = z.enum([...STATUSES.values.keys()].map((name) => `TDX_${name}` as StatusName));
export const operandSchema = z.enum([...OPERANDS.values.keys()] as OperandName[]).nullable();
export const causeShape = {
  lock: z.enum([...LOCKS.keys()]).nullable(),
  relation: z.enum(RELATIONS),
  failsAnyway: z.boolean(),
};

/** For reading a saved result. */
export const conflictsResultSchema: z.ZodType<ConflictsResult> = z.object({
  profile: z.string(),
  features: z.array(z.string()),
  leaves: z.array(holder),
  conflicts: z.array(
    z.object({
      holder,
      holderVariant: text,
      contender: holder,
      contenderVariant: text,
      outcome: statusSchema,
      operand: operandSchema,
      entry: text,
      ...causeShape,
      asRunningVcpu: z.boolean(),
      alone: text,
    }),
  ),
});
