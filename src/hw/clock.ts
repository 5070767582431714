import { BoardWord } from "./board.js";
import { Random } from "./random.js";

export const TSC_TICKS_PER_MICROSECOND = 2000;

/** Time since power-on. It is virtual, and stands still until it is advanced, unless a free run makes it real. */
export class Clock {
  private readonly microseconds: Float64Array;
  private readonly tscAtPowerOn: number;

  constructor(
    private readonly board: Int32Array,
    seed: number,
  ) {
    this.microseconds = new Float64Array(board.buffer, board.byteOffset + 4 * BoardWord.MICROSECONDS, 1);
    this.tscAtPowerOn = new Random(seed, -1).word() >>> 0;
  }

  get isReal(): boolean {
    return this.board[BoardWord.REAL_TIME] !== 0;
  }

  /** In microseconds. */
  now(): number {
    return this.microseconds[0] + (this.isReal ? wallMicroseconds() : 0);
  }

  tsc(): number {
    return this.tscAtPowerOn + Math.floor(this.now() * TSC_TICKS_PER_MICROSECOND);
  }

  advance(microseconds: number): void {
    this.microseconds[0] += microseconds;
  }

  /** Switches without a jump. Call it while no other thread runs. */
  setReal(real: boolean): void {
    const now = this.now();
    this.board[BoardWord.REAL_TIME] = real ? 1 : 0;
    this.microseconds[0] = now - (real ? wallMicroseconds() : 0);
  }
}

/** Threads may count `performance.now()` from different origins, but all share `hrtime`. */
const THREAD_ORIGIN = Number(process.hrtime.bigint()) / 1000 - performance.now() * 1000;

function wallMicroseconds(): number {
  return THREAD_ORIGIN + performance.now() * 1000;
}
