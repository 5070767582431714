import { hex } from "../abi/addresses.js";
import { REGISTER_NAMES, Reg } from "../abi/registers.js";
import { describeRax } from "../abi/status-text.js";
import type { OutcomeName } from "../module/outcome.js";
import { type Answer, registerEntries, type SavedValues } from "./perform.js";
import type { Effect } from "./player.js";
import { type Expectation, OUTCOME_FLAGS, type OUTCOME_KEYS, type SingleStep } from "./schema.js";

/** What differs, each side in words. */
export interface Difference {
  readonly expected: string;
  readonly actual: string;
}

/** Null if the step leaves its outcome open. */
export function expectedOutcome(step: Expectation): OutcomeName | null {
  if (step.out) return "returned";
  if (step.exit) return "exit";
  return step.l1 ? "l1" : (OUTCOME_FLAGS.find((flag) => step[flag]) ?? null);
}

function describeRegister(reg: Reg, value: bigint, raxIsStatus: boolean): string {
  return `${REGISTER_NAMES[reg]}=${hex(value)}${reg === Reg.RAX && raxIsStatus ? ` ${describeRax(value)}` : ""}`;
}

/** Whether the answer's RAX is a status, and not whatever an instruction left there. */
export function hasStatus({ op }: { readonly op: string }, outcome: OutcomeName): boolean {
  if (outcome === "returned") return op === "seamcall" || op === "tdcall" || op === "resume";
  return outcome === "exit" || outcome === "l1";
}

function describeAnswer(step: { readonly op: string }, answer: Answer): string {
  const rax = hasStatus(step, answer.outcome) ? ` ${describeRegister(Reg.RAX, answer.regs[Reg.RAX], true)}` : "";
  return `${answer.outcome}${rax}${answer.reason === "" ? "" : ` (${answer.reason})`}`;
}

/** How what a step did differs from what it expects, or null. */
export function compare(step: SingleStep, effect: Effect, saved: SavedValues): Difference | null {
  if (effect.kind === "read")
    return step.op === "read" && step.hex !== undefined ? compareBytes(step.hex, effect.hex) : null;
  if (effect.kind !== "answered") return null;
  if ("hold" in step && step.hold)
    return { expected: `parked at ${step.hold.lock}`, actual: describeAnswer(step, effect.answer) };
  return compareAnswer(step, effect.answer, saved);
}

function compareAnswer(
  step: Expectation & { op: string; hex?: string },
  answer: Answer,
  saved: SavedValues,
): Difference | null {
  const isAccess = step.op === "guest-read" || step.op === "guest-write";
  const outcome = expectedOutcome(step) ?? (isAccess ? "returned" : null);
  if (outcome === null)
    return answer.outcome === "halted" ? { expected: "no halt", actual: describeAnswer(step, answer) } : null;
  const wanted = registerEntries(step.out ?? step.exit ?? step.l1 ?? step.guest, saved);
  const raxIsStatus = hasStatus(step, outcome);
  const show = (entries: [Reg, bigint][]): string =>
    entries.map(([reg, value]) => describeRegister(reg, value, raxIsStatus)).join(", ");

  if (outcome !== answer.outcome) {
    return {
      expected: `${outcome} ${show(wanted.filter(([reg]) => reg === Reg.RAX))}`.trim(),
      actual: describeAnswer(step, answer),
    };
  }
  if ((step.event ?? null) !== answer.event)
    return { expected: `event ${step.event ?? "none"}`, actual: `event ${answer.event ?? "none"}` };
  const wrong = wanted.filter(([reg, value]) => answer.regs[reg] !== value);
  if (wrong.length > 0) {
    const why = answer.reason === "" ? "" : ` (${answer.reason})`;
    return { expected: show(wrong), actual: show(wrong.map(([reg]) => [reg, answer.regs[reg]])) + why };
  }
  return answer.hex !== null && step.hex !== undefined ? compareBytes(step.hex, answer.hex) : null;
}

const DIGITS_SHOWN = 64;

function compareBytes(expectedHex: string, actualHex: string): Difference | null {
  const expected = expectedHex.toLowerCase();
  if (expected === actualHex) return null;
  let at = 0;
  while (expected.slice(at, at + 2) === actualHex.slice(at, at + 2)) at += 2;
  const show = (digits: string): string =>
    `from byte ${at / 2}: ${digits.slice(at, at + DIGITS_SHOWN)}${digits.length > at + DIGITS_SHOWN ? "…" : ""}`;
  return { expected: show(expected), actual: show(actualHex) };
}

/** The member under which a trace gives an outcome. */
export function outcomeKey(outcome: OutcomeName): (typeof OUTCOME_KEYS)[number] {
  return outcome === "returned" ? "out" : outcome;
}
