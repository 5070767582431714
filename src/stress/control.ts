const enum Word {
  /** Every `more` reads it, so nothing that changes often shares its cache line. */
  STOP = 0,
  GO = 1,
  FINISHED = 2,
  /** Two words: the calls that LPs have owned up to, for a run that is limited by calls. */
  SPENT = 16,
  FIRST_LP = 32,
}

const enum LpWord {
  /** Its worker's thread id, once that waits at the barrier. */
  THREAD = 0,
  HEARTBEAT = 1,
  /** Odd while it is parked with no deadline. */
  PARKS = 2,
  /** It is parked until a deadline. */
  DOZING = 3,
  /** A double: when its body returned, or 0. */
  ENDED = 4,
  COUNT = 32,
}

export function allocateControl(lps: number): SharedArrayBuffer {
  return new SharedArrayBuffer(4 * (Word.FIRST_LP + lps * LpWord.COUNT));
}

const wordOf = (lp: number, word: LpWord): number => Word.FIRST_LP + lp * LpWord.COUNT + word;

/** What a run's threads tell each other, outside the machine. */
export class Control {
  private readonly words: Int32Array;
  private readonly times: Float64Array;
  private readonly quads: BigInt64Array;

  constructor(
    readonly buffer: SharedArrayBuffer,
    readonly lps: number,
  ) {
    this.words = new Int32Array(buffer);
    this.times = new Float64Array(buffer);
    this.quads = new BigInt64Array(buffer);
  }

  /** Blocks until `go`. */
  waitAtBarrier(lp: number, thread: number): void {
    Atomics.store(this.words, wordOf(lp, LpWord.THREAD), thread);
    Atomics.wait(this.words, Word.GO, 0);
  }

  /** The threads that have reached the barrier. */
  get threads(): number[] {
    return this.each(LpWord.THREAD).filter((thread) => thread !== 0);
  }

  go(): void {
    Atomics.store(this.words, Word.GO, 1);
    Atomics.notify(this.words, Word.GO);
  }

  stop(): void {
    Atomics.store(this.words, Word.STOP, 1);
  }

  get stopped(): boolean {
    return Atomics.load(this.words, Word.STOP) !== 0;
  }

  /** A cheap `!stopped` that also shows the LP to be alive. The store keeps the load from leaving a caller's loop. */
  pulse(lp: number): () => boolean {
    const { words } = this;
    const heartbeat = wordOf(lp, LpWord.HEARTBEAT);
    return () => {
      words[heartbeat]++;
      return words[Word.STOP] === 0;
    };
  }

  get heartbeats(): number {
    return this.each(LpWord.HEARTBEAT).reduce((total, beats) => total + beats, 0);
  }

  /** Returns the new total. */
  spend(calls: number): number {
    return Number(Atomics.add(this.quads, Word.SPENT / 2, BigInt(calls))) + calls;
  }

  /** Returns whether this was the last body to return. */
  finish(lp: number, now: number): boolean {
    this.times[wordOf(lp, LpWord.ENDED) / 2] = now;
    return Atomics.add(this.words, Word.FINISHED, 1) + 1 === this.lps;
  }

  get allFinished(): boolean {
    return Atomics.load(this.words, Word.FINISHED) === this.lps;
  }

  get lastFinish(): number {
    return Math.max(...Array.from({ length: this.lps }, (_, lp) => this.times[wordOf(lp, LpWord.ENDED) / 2]));
  }

  /** Called as an LP parks, and again as it wakes. */
  notePark(lp: number, hasDeadline: boolean): void {
    if (hasDeadline) this.words[wordOf(lp, LpWord.DOZING)] ^= 1;
    else Atomics.add(this.words, wordOf(lp, LpWord.PARKS), 1);
  }

  get parks(): number[] {
    return this.each(LpWord.PARKS);
  }

  get anyDozing(): boolean {
    return this.each(LpWord.DOZING).includes(1);
  }

  private each(word: LpWord): number[] {
    return Array.from({ length: this.lps }, (_, lp) => Atomics.load(this.words, wordOf(lp, word)));
  }
}
