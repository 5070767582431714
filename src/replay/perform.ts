import { InputError } from "../abi/errors.js";
import { REGISTER_BY_NAME, REGISTER_NAMES, Reg } from "../abi/registers.js";
import { suggestion } from "../abi/suggest.js";
import { IPI_VECTOR } from "../abi/vmx.js";
import { INSTRUCTIONS } from "../lp/instructions.js";
import type { Processor } from "../lp/processor.js";
import { OUTCOME_NAMES, Outcome, type OutcomeName } from "../module/outcome.js";
import { quote } from "./json-input.js";
import { TRACE_LIMITS } from "./limits.js";
import type { LpStep, RegisterList, Step } from "./schema.js";

/** What a step gave. */
export interface Answer {
  readonly outcome: OutcomeName;
  readonly event: OutcomeName | null;
  readonly regs: readonly bigint[];
  /** What a guest's read saw. */
  readonly hex: string | null;
  readonly reason: string;
}

export type SavedValues = ReadonlyMap<string, bigint>;

export function resolveValue(value: bigint | string, saved: SavedValues): bigint {
  const resolved = typeof value === "bigint" ? value : saved.get(value.slice(1));
  if (resolved !== undefined) return resolved;
  const names = [...saved.keys()].map((name) => `$${name}`);
  throw new InputError(`nothing has been saved as ${quote(value)}${suggestion(String(value), names)}`);
}

export function registerEntries(list: RegisterList | undefined, saved: SavedValues): [Reg, bigint][] {
  return Object.entries(list ?? {}).map(([name, value]) => [
    REGISTER_BY_NAME.get(name) as Reg,
    resolveValue(value, saved),
  ]);
}

/** Makes an LP take one step. */
export function perform(lp: Processor, step: LpStep, saved: SavedValues): Answer {
  if (step.op !== "seamcall" && !step.stalled) lp.makeProgress();
  const bytes = accessedBytes(step);
  const outcome = act(lp, step, saved, bytes);
  return {
    outcome: OUTCOME_NAMES[outcome],
    event: lp.call.event === Outcome.RETURNED ? null : OUTCOME_NAMES[lp.call.event],
    regs: REGISTER_NAMES.map((_, reg) => lp.regs.get(reg)),
    hex: step.op === "guest-read" && outcome === Outcome.RETURNED ? bytes.toString("hex") : null,
    reason: lp.call.reason,
  };
}

/** How many bytes a read asks for. */
export function lengthOf(read: { readonly len?: number; readonly hex?: string }): number {
  return read.len ?? (read.hex ?? "").length / 2;
}

function accessedBytes(step: LpStep): Buffer {
  if (step.op === "guest-write") return Buffer.from(step.hex, "hex");
  return Buffer.alloc(step.op === "guest-read" ? lengthOf(step) : 0);
}

function act(lp: Processor, step: LpStep, saved: SavedValues, bytes: Buffer): Outcome {
  switch (step.op) {
    case "seamcall":
      return repeatSeamcall(lp, step, saved);
    case "tdcall":
      loadCall(lp, step, saved);
      return lp.tdcall();
    case "guest-read":
    case "guest-write":
      return lp.accessMemory(
        Number(BigInt.asIntN(32, step.gpa)),
        Number(BigInt.asIntN(32, step.gpa >> 32n)),
        step.op === "guest-write",
        bytes,
      );
    case "interrupt":
      return lp.interrupt(step.vector ?? IPI_VECTOR);
    case "vmexit":
      loadInputs(lp, step.in, saved);
      return lp.vmExit({
        reason: step.reason,
        qualification: step.qualification ?? 0n,
        length: step.length ?? 0,
        interruption: step.interruption ?? 0,
      });
    default:
      loadInputs(lp, step.in, saved);
      return lp.vmExit(INSTRUCTIONS[step.op]);
  }
}

function repeatSeamcall(lp: Processor, step: Extract<Step, { op: "seamcall" }>, saved: SavedValues): Outcome {
  const wanted = registerEntries(step.until, saved);
  for (let repeats = 0; repeats < TRACE_LIMITS.untilRepeats; repeats++) {
    loadCall(lp, step, saved);
    const outcome = lp.seamcall();
    const failed = outcome !== Outcome.RETURNED || lp.regs.hi(Reg.RAX) < 0;
    if (failed || wanted.every(([reg, value]) => lp.regs.get(reg) === value)) return outcome;
  }
  throw new InputError(`"until" was not met in the limit of ${TRACE_LIMITS.untilRepeats} calls`);
}

function loadCall(lp: Processor, step: Extract<Step, { op: "seamcall" | "tdcall" }>, saved: SavedValues): void {
  const { leaf } = step;
  loadInputs(lp, step.in, saved);
  if (leaf !== undefined) lp.regs.setWords(Reg.RAX, leaf.number | ((step.version ?? 0) << 16), 0);
}

function loadInputs({ regs }: Processor, inputs: RegisterList | undefined, saved: SavedValues): void {
  regs.clearRange(Reg.RAX, Reg.R15);
  for (const [reg, value] of registerEntries(inputs, saved)) regs.set(reg, value);
}
