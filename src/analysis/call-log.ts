import { writeSync } from "node:fs";
import { hex } from "../abi/addresses.js";
import { InputError } from "../abi/errors.js";
import { REGISTER_NAMES, Reg } from "../abi/registers.js";
import { operandOf } from "../abi/status-text.js";
import type { Status } from "../abi/statuses.js";
import type { Call } from "../module/call.js";
import { OUTCOME_NAMES, Outcome } from "../module/outcome.js";
import { statusOf } from "./answers.js";
import { NO_LP } from "./attribution.js";
import type { Span, Tracer } from "./call-observer.js";
import { decodeOperands } from "./operands.js";
import { describeConflict, nameOfStatus } from "./statistics.js";

export const LOG_FORMAT = 1;

const BUFFER_BYTES = 1 << 16;
const HEADER_BYTES = 64;
const OUTPUTS = [Reg.RCX, Reg.RDX, Reg.R8, Reg.R9, Reg.R10, Reg.R11] as const;

/** An open log. It survives `postMessage`, since threads share file descriptors. */
export interface SharedLog {
  readonly file: string;
  readonly fd: number;
  /** One writer at a time: a pipe would interleave their lines. */
  readonly mutex: SharedArrayBuffer;
  /** Each LP's unwritten lines, after their length. They are shared so that they outlive a thread that is stopped. */
  readonly buffers: readonly SharedArrayBuffer[];
}

/** Writes the first line, which says what the log is of. */
export function beginLog(file: string, fd: number, lps: number, about: object): SharedLog {
  const buffers = Array.from({ length: lps }, () => new SharedArrayBuffer(HEADER_BYTES + BUFFER_BYTES));
  const log = { file, fd, mutex: new SharedArrayBuffer(4), buffers };
  writeAll(log, Buffer.from(`${JSON.stringify({ format: LOG_FORMAT, log: "tdxsim", ...about })}\n`));
  return log;
}

/** Call it while no LP runs. */
export function flushLog(log: SharedLog): void {
  for (const lp of log.buffers.keys()) new CallLog(log, lp).flush();
}

function writeAll({ file, fd }: SharedLog, bytes: Uint8Array): void {
  try {
    for (let done = 0; done < bytes.length; ) done += writeSync(fd, bytes, done);
  } catch (error) {
    throw new InputError(`cannot write ${file}: ${(error as Error).message}`);
  }
}

/** Writes a line of JSON for each of one LP's calls and TD exits. */
export class CallLog implements Tracer {
  private readonly used: Int32Array;
  private readonly bytes: Buffer;
  private readonly mutex: Int32Array;
  private operands: Record<string, string> = {};

  constructor(
    private readonly log: SharedLog,
    private readonly lp: number,
  ) {
    this.used = new Int32Array(log.buffers[lp], 0, 1);
    this.bytes = Buffer.from(log.buffers[lp], HEADER_BYTES);
    this.mutex = new Int32Array(log.mutex);
  }

  began(call: Call): void {
    this.operands = decodeOperands(call.leaf, call.regs);
  }

  ended(call: Call, { start, end, loss }: Span): void {
    const status = statusOf(call);
    const returned = call.outcome === Outcome.RETURNED;
    const conflict = loss === null ? null : describeConflict(loss);
    this.append({
      time: Math.round(start),
      lp: this.lp,
      leaf: call.leaf.name,
      version: call.version || undefined,
      operands: this.operands,
      ns: Math.round(end - start),
      outcome: OUTCOME_NAMES[call.outcome],
      ...(status === null ? {} : describeAnswer(status, returned ? call.details : (loss?.details ?? 0))),
      reason: call.reason || undefined,
      lock: conflict?.lock,
      holder: conflict?.holder,
      holderLp: loss?.holderLp === NO_LP ? null : loss?.holderLp,
      outputs: returned ? outputsOf(call) : undefined,
    });
  }

  exited(call: Call, now: number): void {
    this.append({
      time: Math.round(now),
      lp: this.lp,
      leaf: "TDH.VP.ENTER",
      outcome: "exit",
      ...describeAnswer(call.regs.hi(Reg.RAX), call.regs.lo(Reg.RAX)),
      reason: call.reason || undefined,
      outputs: outputsOf(call),
    });
  }

  flush(): void {
    const length = Atomics.exchange(this.used, 0, 0);
    writeAll(this.log, this.bytes.subarray(0, length));
  }

  private append(entry: object): void {
    const line = `${JSON.stringify(entry)}\n`;
    // A character takes at most three bytes.
    if (this.used[0] + 3 * line.length > BUFFER_BYTES) this.flushInTurn();
    this.used[0] += this.bytes.write(line, this.used[0]);
  }

  private flushInTurn(): void {
    while (Atomics.exchange(this.mutex, 0, 1) !== 0) Atomics.wait(this.mutex, 0, 1);
    try {
      this.flush();
    } finally {
      Atomics.store(this.mutex, 0, 0);
      Atomics.notify(this.mutex, 0);
    }
  }
}

function describeAnswer(status: Status, details: number): object {
  const operand = operandOf(status, details);
  return { status: nameOfStatus(status), operand, details: operand || details === 0 ? undefined : hex(details >>> 0) };
}

function outputsOf({ regs }: Call): Record<string, string> {
  const outputs: Record<string, string> = {};
  for (const reg of OUTPUTS) if (!regs.isZero(reg)) outputs[REGISTER_NAMES[reg]] = hex(regs.get(reg));
  return outputs;
}
