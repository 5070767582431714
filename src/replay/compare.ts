import { hex } from "../abi/addresses.js";
import { REGISTER_NAMES, Reg } from "../abi/registers.js";
import { describeRax } from "../abi/status-text.js";
import type { OutcomeName } from "../module/outcome.js";
import { type Answer, registerEntries, type SavedValues } from "./perform.js";
import type { Expectation } from "./schema.js";

/** What differs, each side in words. */
export interface Difference {
  readonly expected: string;
  readonly actual: string;
}

const FLAGS = ["entered", "ve", "gp", "ud", "pf", "df", "interrupted", "native", "halted"] as const;

/** Null if the step leaves its outcome open. */
function expectedOutcome(step: Expectation): OutcomeName | null {
  if (step.out) return "returned";
  if (step.exit) return "exit";
  return step.l1 ? "l1" : (FLAGS.find((flag) => step[flag]) ?? null);
}

function describeRegister(reg: Reg, value: bigint, raxIsStatus: boolean): string {
  return `${REGISTER_NAMES[reg]}=${hex(value)}${reg === Reg.RAX && raxIsStatus ? ` ${describeRax(value)}` : ""}`;
}

/** `isCall` tells whether RAX is a status when the step returns. */
export function describeAnswer(answer: Answer, isCall: boolean): string {
  const hasStatus = answer.outcome === "exit" || answer.outcome === "l1" || (answer.outcome === "returned" && isCall);
  const rax = hasStatus ? ` ${describeRegister(Reg.RAX, answer.regs[Reg.RAX], true)}` : "";
  return `${answer.outcome}${rax}${answer.reason === "" ? "" : ` (${answer.reason})`}`;
}

export function compare(
  step: Expectation & { op: string; hex?: string },
  answer: Answer,
  saved: SavedValues,
): Difference | null {
  const isAccess = step.op === "guest-read" || step.op === "guest-write";
  const isCall = step.op === "seamcall" || step.op === "tdcall" || step.op === "resume";
  const outcome = expectedOutcome(step) ?? (isAccess ? "returned" : null);
  if (outcome === null)
    return answer.outcome === "halted" ? { expected: "no halt", actual: describeAnswer(answer, isCall) } : null;
  const wanted = registerEntries(step.out ?? step.exit ?? step.l1 ?? step.guest, saved);
  const raxIsStatus = isCall || outcome !== "returned";
  const show = (entries: [Reg, bigint][]): string =>
    entries.map(([reg, value]) => describeRegister(reg, value, raxIsStatus)).join(", ");

  if (outcome !== answer.outcome) {
    return {
      expected: `${outcome} ${show(wanted.filter(([reg]) => reg === Reg.RAX))}`.trim(),
      actual: describeAnswer(answer, isCall),
    };
  }
  if ((step.event ?? null) !== answer.event)
    return { expected: `event ${step.event ?? "none"}`, actual: `event ${answer.event ?? "none"}` };
  const wrong = wanted.filter(([reg, value]) => answer.regs[reg] !== value);
  if (wrong.length > 0) {
    const why = answer.reason === "" ? "" : ` (${answer.reason})`;
    return { expected: show(wrong), actual: show(wrong.map(([reg]) => [reg, answer.regs[reg]])) + why };
  }
  return answer.hex !== null && step.hex !== undefined && outcome === "returned"
    ? compareBytes(step.hex, answer.hex)
    : null;
}

const DIGITS_SHOWN = 64;

export function compareBytes(expectedHex: string, actualHex: string): Difference | null {
  const expected = expectedHex.toLowerCase();
  if (expected === actualHex) return null;
  let at = 0;
  while (expected.slice(at, at + 2) === actualHex.slice(at, at + 2)) at += 2;
  const show = (digits: string): string =>
    `from byte ${at / 2}: ${digits.slice(at, at + DIGITS_SHOWN)}${digits.length > at + DIGITS_SHOWN ? "…" : ""}`;
  return { expected: show(expected), actual: show(actualHex) };
}
