import { Page } from "../abi/addresses.js";
import { InputError } from "../abi/errors.js";
import { isGuestLeaf } from "../abi/leaves.js";
import { resolveFeatures } from "../abi/profiles.js";
import { checkJson, checkVersion, isJsonObject, parseJson, quote } from "./json-input.js";
import { findRepeatedKey } from "./json-members.js";
import { LINE_TOO_LONG, TRACE_LIMITS } from "./limits.js";
import { lengthOf } from "./perform.js";
import {
  type Expectation,
  type Header,
  headerSchema,
  OUTCOME_KEYS,
  type Parallel,
  type Step,
  stepSchema,
  TRACE_FORMAT,
} from "./schema.js";

export type JsonLine = Readonly<Record<string, unknown>>;

/** Puts a place before the message of an `InputError`, and leaves any other error alone. */
export function located(error: unknown, where: string): unknown {
  return error instanceof InputError ? new InputError(`${where}: ${error.message}`) : error;
}

export function parseLine(text: string, file: string, line: number): JsonLine {
  if (text.length > TRACE_LIMITS.lineCharacters) throw new InputError(`${file}:${line}: ${LINE_TOO_LONG}`);
  if (/^\s*(\[|\{\s*$)/.test(text))
    throw new InputError(`${file}:${line}: a trace is JSON Lines, with one whole object on each line`);
  const json = parseJson(text, file, line);
  if (!isJsonObject(json)) throw new InputError(`${file}:${line}: a line must be a JSON object, not ${quote(json)}`);
  const repeated = findRepeatedKey(text);
  if (repeated !== undefined) throw new InputError(`${file}:${line}: the key ${quote(repeated)} appears twice`);
  return json;
}

export function isHeader(json: JsonLine): boolean {
  return "trace" in json && !("op" in json);
}

export function parseHeader(json: JsonLine, where: string): Header {
  if (!isHeader(json))
    throw new InputError(`${where}: a trace begins with a header, such as {"trace":${TRACE_FORMAT}}`);
  checkVersion(json.trace, TRACE_FORMAT, "trace", where);
  const header = checkJson(headerSchema, json, where);
  try {
    resolveFeatures(header.profile, header.features);
  } catch (error) {
    throw located(error, where);
  }
  return header;
}

export function parseStep(json: JsonLine, where: string): Step {
  if (isHeader(json)) throw new InputError(`${where}: a header can only be the first line`);
  const step = checkJson(stepSchema, json, where);
  const objection = objectionTo(step);
  if (objection !== null) throw new InputError(`${where}: ${objection}`);
  return step;
}

/** What is wrong with a step whose fields are each well formed. */
function objectionTo(step: Step): string | null {
  switch (step.op) {
    case "seamcall":
    case "tdcall":
      return objectionToCall(step) ?? objectionToOutcome(step);
    case "read":
      return objectionToRead(step);
    case "guest-read":
      return objectionToRead(step) ?? objectionToAccess(step) ?? objectionToOutcome(step);
    case "guest-write":
      return objectionToAccess(step) ?? objectionToOutcome(step);
    case "parallel":
      return objectionToParallel(step);
    default:
      return objectionToOutcome(step);
  }
}

function objectionToCall(step: Extract<Step, { op: "seamcall" | "tdcall" }>): string | null {
  const { leaf, op } = step;
  if (step.in?.rax === undefined) {
    if (leaf === undefined) return 'a call needs a "leaf", or a raw "rax" in "in"';
    const right = isGuestLeaf(leaf.name) ? "tdcall" : "seamcall";
    if (op !== right) return `${leaf.name} is a ${right}, not a ${op}`;
  } else if (leaf !== undefined || step.version !== undefined) {
    return 'a raw "rax" in "in" takes the place of "leaf" and "version"; give one or the other';
  }
  const early = step.hold && [...OUTCOME_KEYS, "save" as const].find((key) => key in step);
  return early ? `a call with "hold" has not ended, so its "${early}" belongs on the "resume" step` : null;
}

function objectionToOutcome(step: Expectation): string | null {
  const [first, second] = OUTCOME_KEYS.filter((key) => key in step);
  if (second !== undefined) return `"${first}" and "${second}" contradict each other: a step has one outcome`;
  const orphan = step.entered ? undefined : ["guest", "event"].find((key) => key in step);
  return orphan === undefined ? null : `"${orphan}" goes only with "entered":true`;
}

function objectionToRead({ hex, len }: { hex?: string; len?: number }): string | null {
  if (hex === undefined) return len === undefined ? 'a read needs "hex" or "len"' : null;
  return len === undefined || len * 2 === hex.length ? null : `"len" is ${len}, but "hex" has ${hex.length / 2} bytes`;
}

function objectionToAccess(step: Extract<Step, { op: "guest-read" | "guest-write" }>): string | null {
  const end = Number(step.gpa % BigInt(Page.BYTES)) + lengthOf(step);
  return end > Page.BYTES ? "a guest's memory access may not cross a 4 KiB boundary" : null;
}

function objectionToParallel({ threads, outcomes = [] }: Parallel): string | null {
  for (const [i, thread] of threads.entries()) {
    const { lp } = thread[0];
    if (thread.some((step) => step.lp !== lp)) return `thread ${i} is on more than one LP`;
    if (threads.findIndex(([first]) => first.lp === lp) !== i) return `two threads are on LP ${lp}`;
    for (const step of thread) {
      const key = [...OUTCOME_KEYS, "hold", "until", "save"].find((each) => each in step);
      const objection = key === undefined ? objectionTo(step) : `a step of a thread cannot have "${key}"`;
      if (objection !== null) return `thread ${i}: ${objection}`;
    }
  }
  const shapeOf = (lists: readonly unknown[][]): string => lists.map(({ length }) => length).join();
  const odd = outcomes.findIndex(({ results }) => shapeOf(results) !== shapeOf(threads));
  return odd < 0 ? null : `outcome ${odd} must have a list for each thread, with a result for each of its steps`;
}
