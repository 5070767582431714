import { type OperandName, type StatusName, statusName } from "../abi/names.js";
import { Reg } from "../abi/registers.js";
import { describeStatus, operandOf } from "../abi/status-text.js";
import { Status } from "../abi/statuses.js";
import type { Processor } from "../lp/processor.js";
import { OUTCOME_NAMES, Outcome, type OutcomeName } from "../module/outcome.js";

/** How a call or a guest's step ended, decoded. Results are immutable; the other outputs are in `lp.regs`. */
export class Result {
  /** The name of RAX bits 63:32. After a TD exit it is TDH.VP.ENTER's. Null if the step left no status. */
  readonly status: StatusName | null;
  /** What bits 31:0 point at, for the statuses that name an operand. */
  readonly operand: OperandName | null;
  /** It did what was asked: it returned TDX_SUCCESS, entered the guest, or was a guest's step that completed. */
  readonly ok: boolean;
  /** TDX_OPERAND_BUSY. */
  readonly busy: boolean;
  /** TDX_INTERRUPTED_RESUMABLE or TDX_INTERRUPTED_RESTARTABLE, or a guest's call that must be made again. */
  readonly interrupted: boolean;
  /** Bit 63 of the status. */
  readonly error: boolean;
  /** The LP has left the guest. `details` is then the exit reason. */
  readonly exited: boolean;
  readonly rax: bigint | null;

  /** @internal */
  constructor(
    readonly outcome: OutcomeName,
    private readonly code: number | null,
    /** RAX bits 31:0. */
    readonly details: number,
    /** The exception that the guest gets as it is entered. */
    readonly event: OutcomeName | null = null,
  ) {
    this.status = code === null ? null : (statusName(code) ?? null);
    this.operand = code === null ? null : (operandOf(code, details) ?? null);
    this.ok = outcome === "entered" || outcome === "native" || (outcome === "returned" && !code);
    this.busy = outcome === "returned" && this.status === "TDX_OPERAND_BUSY";
    this.interrupted = outcome === "interrupted" || (this.status?.startsWith("TDX_INTERRUPTED_") ?? false);
    this.error = code !== null && code < 0;
    this.exited = outcome === "exit";
    this.rax = code === null ? null : (BigInt(code >>> 0) << 32n) | BigInt(details);
    Object.freeze(this);
  }

  toString(): string {
    if (this.code === null) return this.outcome;
    const status = describeStatus(this.code, this.details);
    return this.outcome === "returned" ? status : `${this.outcome} ${status}`;
  }
}

const WITHOUT_STATUS: readonly Result[] = OUTCOME_NAMES.map((name) => new Result(name, null, 0));
const SUCCESS = new Result("returned", Status.SUCCESS, 0);
const CACHED_DETAILS = 256;
const cache = new Map<number, Result>();

/** Common results are made once, so that a call allocates nothing. `isCall` tells whether RAX is a status on return. */
export function resultOf({ regs, call }: Processor, outcome: Outcome, isCall: boolean): Result {
  if (outcome === Outcome.RETURNED) {
    if (!isCall) return WITHOUT_STATUS[outcome];
    if (regs.isZero(Reg.RAX)) return SUCCESS;
  } else if (outcome !== Outcome.EXIT && outcome !== Outcome.L1) {
    if (call.event === Outcome.RETURNED) return WITHOUT_STATUS[outcome];
    return new Result(OUTCOME_NAMES[outcome], null, 0, OUTCOME_NAMES[call.event]);
  }
  return withStatus(outcome, regs.hi(Reg.RAX), regs.lo(Reg.RAX) >>> 0);
}

function withStatus(outcome: Outcome, status: Status, details: number): Result {
  if (details >= CACHED_DETAILS) return new Result(OUTCOME_NAMES[outcome], status, details);
  // A status's bits 27:16 are reserved, which leaves room for the rest.
  const key = status | (details << 16) | (outcome << 24);
  let result = cache.get(key);
  if (result === undefined) {
    result = new Result(OUTCOME_NAMES[outcome], status, details);
    cache.set(key, result);
  }
  return result;
}
