import { z } from "zod";
import { Page } from "../abi/addresses.js";
import { findLeaf, LEAVES, type LeafSpec } from "../abi/leaves.js";
import { LOCKS } from "../abi/names.js";
import { REGISTER_NAMES, type RegisterName } from "../abi/registers.js";
import { suggestion } from "../abi/suggest.js";
import { REFERENCE } from "../hw/config.js";
import { OUTCOME_NAMES } from "../module/outcome.js";
import { quote } from "./json-input.js";
import { TRACE_LIMITS } from "./limits.js";

export const TRACE_FORMAT = 1;

const QUAD = /^0x[0-9a-f]{1,16}$/i;
const QUAD_RULE = 'must be a string of up to 16 hex digits, such as "0x1f"';

/** Every way in which `read` fails is told as `rule`. */
function scalar<Value>(read: (json: unknown) => Value | undefined, rule: string): z.ZodType<Value> {
  return z.unknown().transform((json, context): Value => {
    const value = read(json);
    if (value === undefined) context.addIssue(`${rule}, not ${quote(json)}`);
    return value ?? z.NEVER;
  });
}

function readQuad(json: unknown): bigint | undefined {
  return typeof json === "string" && QUAD.test(json) ? BigInt(json) : undefined;
}

function readWord(json: unknown): number | undefined {
  const value = typeof json === "number" ? json : Number(readQuad(json));
  return value >>> 0 === value ? value : undefined;
}

function byRegister<Value extends z.ZodType>(value: Value): z.ZodType<Partial<Record<RegisterName, z.output<Value>>>> {
  return z.strictObject(Object.fromEntries(REGISTER_NAMES.map((name) => [name, value.optional()])));
}

const address = scalar(readQuad, QUAD_RULE);
/** A value, or `$` and a name under which one was saved. */
const operand = scalar(
  (json) => (typeof json === "string" && /^\$./.test(json) ? json : readQuad(json)),
  `${QUAD_RULE}, or "$name"`,
);
const registers = byRegister(operand);
const bytes = z
  .string()
  .refine((hex) => hex.length % 2 === 0 && !/[^0-9a-f]/i.test(hex), "must be pairs of hex digits");
const upTo = (most: number): z.ZodInt => z.int().min(0).max(most);
const lp = upTo(REFERENCE.lps - 1);
const length = upTo(TRACE_LIMITS.transferBytes);
const word = scalar(readWord, 'must be a whole number or a "0x…" string of at most 32 bits');
const leaf = z.string().transform((name, context): LeafSpec => {
  const found = findLeaf(name);
  const known = (): string[] => LEAVES.map((each) => each.name);
  if (found === undefined)
    context.addIssue(`cannot be ${quote(name)}${suggestion(name.replaceAll("_", "."), known())}`);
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

/** The outcomes that are given as `true`. */
export const OUTCOME_FLAGS = ["entered", "ve", "gp", "ud", "pf", "df", "interrupted", "native", "halted"] as const;
/** A step has at most one of these. */
export const OUTCOME_KEYS = ["out", "exit", "l1", ...OUTCOME_FLAGS] as const;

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
  save: byRegister(z.string().min(1)).optional(),
};
const guestStep = { ...outcome, lp, stalled: z.boolean().optional() };
const call = {
  ...guestStep,
  leaf: leaf.optional(),
  version: upTo(255).optional(),
  in: registers.optional(),
  hold: hold.optional(),
};

const seamcall = z.strictObject({ op: z.literal("seamcall"), ...call, until: registers.optional() });
const tdcall = z.strictObject({ op: z.literal("tdcall"), ...call });
const interrupt = z.strictObject({
  op: z.literal("interrupt"),
  ...guestStep,
  vector: upTo(255).optional(),
});

export const stepSchema = z.discriminatedUnion("op", [
  z.strictObject({ op: z.literal("include"), ...remarks, file: z.string().min(1) }),
  z.strictObject({ op: z.enum(["write", "xor"]), ...remarks, pa: address, hex: bytes }),
  z.strictObject({
    op: z.literal("read"),
    ...remarks,
    pa: address,
    hex: bytes.optional(),
    len: upTo(TRACE_LIMITS.readBytes).optional(),
  }),
  z.strictObject({ op: z.literal("fill"), ...remarks, pa: address, len: length, byte: upTo(255) }),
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
    len: upTo(Page.BYTES).optional(),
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
export type Parallel = Extract<Step, { op: "parallel" }>;
/** What one LP or the host does by itself. */
export type SingleStep = Exclude<Step, { op: "include" | "parallel" }>;
