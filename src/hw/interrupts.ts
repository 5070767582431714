import type { Frame } from "../abi/addresses.js";
import { Access, type Seam } from "../checkpoint/checkpoint.js";
import { LpArea } from "./board.js";
import type { Random } from "./random.js";

const enum Word {
  /** `Pending` bits. */
  PENDING = 0,
  /** Set to wake the LP from a wait. */
  DOORBELL = 1,
  MASKED = 2,
  /** Interrupts are injected at this many polls in 2^30, and also when the countdown reaches 0. */
  RATE = 3,
  COUNTDOWN = 4,
  /** A bit for each LP whose IPI has not been taken. */
  SENDERS = 16,
}

const enum Pending {
  IPI = 1,
  DEVICE = 2,
  /** Seen by polls only, and never taken. */
  FORCED = 4,
}

const RATE_UNIT = 2 ** 30;

/** An LP's local interrupt controller. Any thread may send to it. */
export class Interrupts {
  private readonly words: Int32Array;

  constructor(
    state: Int32Array,
    private readonly frame: Frame,
    private readonly seam: Seam,
    private readonly random: Random,
  ) {
    this.words = state.subarray(LpArea.INTERRUPTS, LpArea.HOST);
  }

  /** Whether the host has cleared RFLAGS.IF. */
  get masked(): boolean {
    return this.words[Word.MASKED] !== 0;
  }

  set masked(masked: boolean) {
    this.words[Word.MASKED] = masked ? 1 : 0;
  }

  /** While on, every poll finds an event, masked or not, though none is ever delivered. */
  force(on: boolean): void {
    if (on) Atomics.or(this.words, Word.PENDING, Pending.FORCED);
    else Atomics.and(this.words, Word.PENDING, ~Pending.FORCED);
  }

  /** Makes a device interrupt arrive at each poll with probability `rate`, and at the `nth` poll from now if not 0. */
  inject(rate: number, nth: number): void {
    this.words[Word.RATE] = Math.round(rate * RATE_UNIT);
    this.words[Word.COUNTDOWN] = nth;
  }

  /** What an interruptible leaf asks. It does not consume the event. A guest's leaf sees masked ones too. */
  poll(inGuest: boolean): boolean {
    this.reach(Access.READ);
    if (this.deviceInterruptArrives()) Atomics.or(this.words, Word.PENDING, Pending.DEVICE);
    const pending = this.words[Word.PENDING];
    return this.masked && !inGuest ? (pending & Pending.FORCED) !== 0 : pending !== 0;
  }

  /** Whether there is an interrupt to take. A plain read will do: a miss only delays it to the next step. */
  waiting(): boolean {
    this.reach(Access.READ);
    return (this.words[Word.PENDING] & (Pending.IPI | Pending.DEVICE)) !== 0;
  }

  sendIpi(sender: number): void {
    this.reach(Access.WRITE);
    Atomics.or(this.words, Word.SENDERS + (sender >> 5), 1 << (sender & 31));
    Atomics.or(this.words, Word.PENDING, Pending.IPI);
    this.ring();
  }

  /** Acknowledges every interrupt, and returns the LPs that sent IPIs. */
  take(lps: number): number[] {
    this.reach(Access.WRITE);
    // Cleared before the senders are read, so an IPI that comes in between is still pending afterwards.
    Atomics.and(this.words, Word.PENDING, Pending.FORCED);
    const senders: number[] = [];
    for (let first = 0; first < lps; first += 32) {
      for (let bits = Atomics.exchange(this.words, Word.SENDERS + (first >> 5), 0); bits !== 0; bits &= bits - 1) {
        senders.push(first + 31 - Math.clz32(bits & -bits));
      }
    }
    return senders;
  }

  get rung(): boolean {
    return Atomics.load(this.words, Word.DOORBELL) !== 0;
  }

  ring(): void {
    if (Atomics.exchange(this.words, Word.DOORBELL, 1) === 0) Atomics.notify(this.words, Word.DOORBELL);
  }

  /** Called before the LP looks at what it waits for, so that a later ring is not lost. */
  resetDoorbell(): void {
    Atomics.store(this.words, Word.DOORBELL, 0);
  }

  /** Blocks the thread. */
  waitForDoorbell(milliseconds: number): void {
    Atomics.wait(this.words, Word.DOORBELL, 0, milliseconds);
  }

  private deviceInterruptArrives(): boolean {
    const words = this.words;
    if (words[Word.COUNTDOWN] !== 0 && --words[Word.COUNTDOWN] === 0) return true;
    if (words[Word.RATE] === 0) return false;
    const rate = words[Word.RATE] / RATE_UNIT;
    return this.seam.listener?.interruptArrives?.(rate) ?? this.random.chance(rate);
  }

  private reach(access: Access): void {
    this.seam.listener?.reach(access, this.frame, LpArea.INTERRUPTS);
  }
}
