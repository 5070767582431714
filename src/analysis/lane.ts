import type { LockKind } from "../abi/locks.js";
import { Reg } from "../abi/registers.js";
import type { Status } from "../abi/statuses.js";
import type { Call } from "../module/call.js";
import type { Outcome } from "../module/outcome.js";
import type { Span, Tracer } from "./call-observer.js";

const enum Header {
  /** The next record's index, and whether the ring has gone round. */
  NEXT = 0,
  WRAPPED = 1,
  FROZEN = 2,
  WORDS = 16,
}

const enum Word {
  /** Two doubles. */
  START = 0,
  END = 2,
  RCX_LO = 4,
  RCX_HI = 5,
  /** The leaf's index, or TD_EXIT, and above it the outcome. */
  WHAT = 6,
  STATUS = 7,
  DETAILS = 8,
  LOCKS = 9,
  /** NO_LOSS, or the holder, and above it the lock's kind. */
  LOSS = 10,
  HOLDER_LP = 11,
  COUNT = 12,
}

export const TD_EXIT = 0xff;
const NO_LOSS = -1;

/** Records for all LPs together, and the bounds on one LP's share. */
const RECORDS = 1 << 19;
const LEAST_RECORDS = 1 << 10;
const MOST_RECORDS = 1 << 16;

export function allocateLane(lps: number): SharedArrayBuffer {
  const records = Math.min(MOST_RECORDS, Math.max(LEAST_RECORDS, Math.floor(RECORDS / lps)));
  return new SharedArrayBuffer(4 * (Header.WORDS + records * Word.COUNT));
}

/** A call, or a TD exit, which takes no time. */
export interface LaneEvent {
  readonly lp: number;
  readonly start: number;
  readonly end: number;
  readonly rcxLo: number;
  readonly rcxHi: number;
  readonly leaf: number;
  readonly outcome: Outcome;
  /** RAX. After a TD exit it is TDH.VP.ENTER's. */
  readonly status: Status;
  readonly details: number;
  readonly locks: number;
  readonly loss: { readonly lock: LockKind; readonly holder: number; readonly holderLp: number } | null;
}

/** A ring of one LP's latest calls. */
export class Lane implements Tracer {
  private readonly words: Int32Array;
  private readonly times: Float64Array;
  private readonly capacity: number;
  private rcxLo = 0;
  private rcxHi = 0;

  constructor(
    buffer: SharedArrayBuffer,
    private readonly lp: number,
  ) {
    this.words = new Int32Array(buffer);
    this.times = new Float64Array(buffer);
    this.capacity = (this.words.length - Header.WORDS) / Word.COUNT;
  }

  began({ regs }: Call): void {
    this.rcxLo = regs.lo(Reg.RCX);
    this.rcxHi = regs.hi(Reg.RCX);
  }

  ended(call: Call, span: Span): void {
    if (this.words[Header.FROZEN] === 0) this.append(call, call.leaf.index, span);
  }

  exited(call: Call, now: number): void {
    if (this.words[Header.FROZEN] === 0) this.append(call, TD_EXIT, { start: now, end: now, locks: 0, loss: null });
  }

  /** Keeps what the ring holds now. Any thread may call it. */
  freeze(): void {
    Atomics.store(this.words, Header.FROZEN, 1);
  }

  /** Whether earlier calls have been overwritten. */
  get wrapped(): boolean {
    return this.words[Header.WRAPPED] !== 0;
  }

  /** Oldest first. Once the ring has gone round, the oldest record is left out: it may be half overwritten. */
  events(): LaneEvent[] {
    const next = this.words[Header.NEXT];
    const [first, length] = this.wrapped ? [next + 1, this.capacity - 1] : [0, next];
    return Array.from({ length }, (_, i) => this.read(Header.WORDS + ((first + i) % this.capacity) * Word.COUNT));
  }

  private append({ outcome, regs }: Call, leaf: number, span: Span): void {
    const { words, times } = this;
    const { loss } = span;
    const next = words[Header.NEXT];
    const at = Header.WORDS + next * Word.COUNT;
    times[(at + Word.START) >> 1] = span.start;
    times[(at + Word.END) >> 1] = span.end;
    words[at + Word.RCX_LO] = this.rcxLo;
    words[at + Word.RCX_HI] = this.rcxHi;
    words[at + Word.WHAT] = leaf | (outcome << 8);
    words[at + Word.STATUS] = regs.hi(Reg.RAX);
    words[at + Word.DETAILS] = regs.lo(Reg.RAX);
    words[at + Word.LOCKS] = span.locks;
    words[at + Word.LOSS] = loss === null ? NO_LOSS : loss.holder | (loss.lock << 8);
    if (loss !== null) words[at + Word.HOLDER_LP] = loss.holderLp;
    if (next + 1 === this.capacity) words[Header.WRAPPED] = 1;
    words[Header.NEXT] = next + 1 === this.capacity ? 0 : next + 1;
  }

  private read(at: number): LaneEvent {
    const { words, times } = this;
    const loss = words[at + Word.LOSS];
    return {
      lp: this.lp,
      start: times[(at + Word.START) >> 1],
      end: times[(at + Word.END) >> 1],
      rcxLo: words[at + Word.RCX_LO],
      rcxHi: words[at + Word.RCX_HI],
      leaf: words[at + Word.WHAT] & 0xff,
      outcome: words[at + Word.WHAT] >> 8,
      status: words[at + Word.STATUS],
      details: words[at + Word.DETAILS],
      locks: words[at + Word.LOCKS],
      loss: loss === NO_LOSS ? null : { lock: loss >> 8, holder: loss & 0xff, holderLp: words[at + Word.HOLDER_LP] },
    };
  }
}
