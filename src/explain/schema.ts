import { z } from "zod";
import type { OperandPlace } from "../abi/leaves.js";
import { causeShape, operandSchema, statusSchema } from "../conflicts/schema.js";
import type { Explanation } from "./explain.js";

const text = z.string();
const texts = z.array(text);
const amount = z.number().min(0);

const rax = z.object({ value: text, flags: texts, class: text, details: text.nullable(), meaning: text, remedy: text });

const call = z.object({
  instruction: z.enum(["SEAMCALL", "TDCALL"]),
  number: amount,
  feature: text.nullable(),
  versions: amount,
  interruptible: z.boolean(),
  operands: z.record(
    text,
    z.custom<OperandPlace>((place) => typeof place === "string", "must be a string"),
  ),
  opStates: texts,
  septStates: texts,
});

const entry = z.object({
  level: amount.nullable(),
  state: text.nullable(),
  vm: amount.nullable(),
  leaf: z.boolean().nullable(),
  permissions: text.nullable(),
  hpa: text.nullable(),
});

const field = z.object({
  name: text,
  id: text,
  scope: text,
  element: amount,
  elements: amount,
  elementBytes: amount,
  readers: texts,
  writers: texts,
});

const culprits = z.object({
  answer: text,
  ...causeShape,
  only: text.nullable(),
  leaves: texts,
  holders: texts,
  remedy: text,
});

/** For reading a saved result. */
export const explanationSchema: z.ZodType<Explanation> = z.object({
  items: z.array(
    z.object({
      line: text,
      lineNumber: amount,
      leaf: text.nullable(),
      status: statusSchema.nullable(),
      operand: operandSchema,
      rax: rax.nullable(),
      call: call.nullable(),
      entry: entry.nullable(),
      field: field.nullable(),
      holders: texts.nullable(),
      locks: z.array(culprits).nullable(),
    }),
  ),
  dropped: amount,
});
