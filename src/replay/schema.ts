import { z } from "zod";
import { findLeaf, LEAVES, type LeafSpec } from "../abi/leaves.js";
import { LOCKS } from "../abi/names.js";
import { REGISTER_NAMES } from "../abi/registers.js";
import { suggestion } from "../abi/suggest.js";
import { OUTCOME_NAMES } from "../module/outcome.js";

export const TRACE_FORMAT = 1;

const quad = z.string().regex(/^0x[0-9a-f]{1,16}$/i, 'must be a string of up to 16 hex digits, such as "0x1f"');
const address = quad.transform((text) => BigInt(text));
/** A value, or `$` and a name under which one was saved. */
const operand = z.union(
  [address, z.string().regex(/^\$./)],
  'must be a "0x…" string of up to 16 hex digits, or "$name"',
);
const registers = z.partialRecord(z.enum(REGISTER_NAMES), operand);
const bytes = z.string().regex(/^([0-9a-f]{2})*$/i, "must be pairs of hex digits");
const lp = z.int().min(0);
const length = z
  .int()
  .min(0)
  .max(2 ** 28);
const word = z.union([z.int().min(0).max(0xffffffff), quad.transform(Number)]);
const leaf = z.string().transform((name, context): LeafSpec => {
  const found = findLeaf(name);
  if (found === undefined)
    context.addIssue(
      `is no leaf${suggestion(
        name,
        LEAVES.map((known) => known.name),
      )}`,
    );
  return found ?? z.NEVER;
});

const hold = z.strictObject({
  lock: z.enum([...LOCKS.keys()]),
  pa: address.optional(),
  mode: z.enum(["shared", "exclusive"]).optional(),
  nth: z.int().min(1).optional(),
});

const remarks = { note: z.string().optional(), status: z.string().optional() };
const flag = z.literal(true).optional();
const outcome = {
  ...remarks,
  out: registers.optional(),
  entered: flag,
  guest: registers.optional(),
  event: z.enum(OUTCOME_NAMES).optional(),
  exit: registers.optional(),
  l1: registers.optional(),
  ve: flag,
  gp: flag,
  ud: flag,
  pf: flag,
  df: flag,
  interrupted: flag,
  native: flag,
  halted: flag,
  save: z.partialRecord(z.enum(REGISTER_NAMES), z.string()).optional(),
};
const guestStep = { ...outcome, lp, stalled: z.boolean().optional() };
const call = {
  ...guestStep,
  leaf: leaf.optional(),
  version: z.int().min(0).max(255).optional(),
  in: registers.optional(),
  hold: hold.optional(),
};

const seamcall = z.strictObject({ op: z.literal("seamcall"), ...call, until: registers.optional() });
const tdcall = z.strictObject({ op: z.literal("tdcall"), ...call });
const interrupt = z.strictObject({
  op: z.literal("interrupt"),
  ...guestStep,
  vector: z.int().min(0).max(255).optional(),
});

export const stepSchema = z.discriminatedUnion("op", [
  z.strictObject({ op: z.literal("include"), ...remarks, file: z.string() }),
  z.strictObject({ op: z.enum(["write", "read", "xor"]), ...remarks, pa: address, hex: bytes }),
  z.strictObject({ op: z.literal("fill"), ...remarks, pa: address, len: length, byte: z.int().min(0).max(255) }),
  z.strictObject({ op: z.literal("copy"), ...remarks, pa: address, to: address, len: length }),
  z.strictObject({ op: z.literal("pending-interrupt"), ...remarks, lp, on: z.boolean() }),
  z.strictObject({
    op: z.literal("wait"),
    ...remarks,
    usec: z
      .number()
      .min(0)
      .max(2 ** 40),
  }),
  z.strictObject({ op: z.literal("entropy"), ...remarks, on: z.boolean() }),
  z.strictObject({ op: z.literal("reload-module"), ...remarks }),
  seamcall,
  tdcall,
  interrupt,
  z.strictObject({
    op: z.literal("guest-read"),
    ...guestStep,
    gpa: address,
    hex: bytes.optional(),
    len: z.int().min(0).max(4096).optional(),
  }),
  z.strictObject({ op: z.literal("guest-write"), ...guestStep, gpa: address, hex: bytes }),
  z.strictObject({ op: z.enum(["cpuid", "rdmsr", "wrmsr", "hlt"]), ...guestStep, in: registers.optional() }),
  z.strictObject({
    op: z.literal("vmexit"),
    ...guestStep,
    in: registers.optional(),
    reason: word,
    qualification: address.optional(),
    length: word.optional(),
    interruption: word.optional(),
  }),
  z.strictObject({ op: z.literal("resume"), ...outcome, lp }),
  z.strictObject({
    op: z.literal("parallel"),
    ...remarks,
    threads: z.array(z.array(z.discriminatedUnion("op", [seamcall, tdcall, interrupt])).min(1)).min(1),
    outcomes: z.array(z.strictObject({ results: z.array(z.array(z.string())), serial: z.boolean() })).optional(),
  }),
]);

export const headerSchema = z.strictObject({
  trace: z.literal(TRACE_FORMAT),
  name: z.string().optional(),
  about: z.string().optional(),
  platform: z.literal("reference").optional(),
  profile: z.string().optional(),
  features: z.array(z.string()).optional(),
});

export type Header = z.output<typeof headerSchema>;
export type Step = z.output<typeof stepSchema>;
/** The steps that an LP takes, and that have an outcome. */
export type LpStep = Exclude<Extract<Step, { lp: number }>, { op: "pending-interrupt" | "resume" }>;
export type Expectation = z.output<z.ZodObject<typeof outcome>>;
export type RegisterList = z.output<typeof registers>;
export type HoldPoint = z.output<typeof hold>;
