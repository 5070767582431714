import { type Frame, NO_FRAME } from "../abi/addresses.js";
import { Access, type Seam } from "../checkpoint/checkpoint.js";
import { baseOf } from "../hw/memory.js";

const enum Word {
  LO = 0,
  HI = 1,
  /** One for even epochs and one for odd. */
  COUNT = 2,
}

const LAST_SHORT_EPOCH = 0x7fffffff;

/**
 * A TLB epoch and the counts of the VCPUs that entered in it and in the one before: four words, of which the first two
 * are a 64-bit number. Callers hold the epoch lock shared around `current` and `enter`, and exclusively to `advance`.
 */
export class Epoch {
  private words: Int32Array = new Int32Array(0);
  private frame: Frame = NO_FRAME;
  private at = 0;

  constructor(
    private readonly seam: Seam,
    private readonly offset: number,
  ) {}

  bind(words: Int32Array, frame: Frame): void {
    this.words = words;
    this.frame = frame;
    this.at = baseOf(frame) + this.offset;
  }

  current(): number {
    this.reach(Access.READ);
    return this.read();
  }

  /** The VCPUs inside that entered in `epoch`, if it is the current or the previous one. */
  count(epoch: number): number {
    this.reach(Access.READ);
    return Atomics.load(this.words, this.countAt(epoch));
  }

  enter(epoch: number): void {
    this.reach(Access.WRITE);
    Atomics.add(this.words, this.countAt(epoch), 1);
  }

  /** `epoch` is the one that the VCPU entered in. After a TRACK, the current one has the other counter. */
  leave(epoch: number): void {
    this.reach(Access.WRITE);
    Atomics.sub(this.words, this.countAt(epoch), 1);
  }

  advance(current: number): void {
    this.reach(Access.WRITE);
    if (current < LAST_SHORT_EPOCH) Atomics.store(this.words, this.at + Word.LO, current + 1);
    else Atomics.store(this.wide(), 0, BigInt(current + 1));
  }

  /** Whether every VCPU that was inside during epoch `blocked` has left since. */
  isTracked(blocked: number): boolean {
    this.reach(Access.READ);
    // The epoch comes first: a count of 0 read before it could be from before a VCPU entered in `blocked`.
    const epoch = this.read();
    if (blocked !== epoch - 1) return blocked < epoch;
    // If the epoch has moved on since, the count is another epoch's, and `blocked` has drained.
    return Atomics.load(this.words, this.countAt(blocked)) === 0 || this.read() !== epoch;
  }

  /** One word holds the first two thousand million epochs. After those, only a 64-bit load cannot tear. */
  private read(): number {
    const lo = Atomics.load(this.words, this.at + Word.LO);
    return lo > 0 && this.words[this.at + Word.HI] === 0 ? lo : Number(Atomics.load(this.wide(), 0));
  }

  private wide(): BigUint64Array {
    return new BigUint64Array(this.words.buffer, this.words.byteOffset + 4 * this.at, 1);
  }

  private countAt(epoch: number): number {
    return this.at + Word.COUNT + (epoch & 1);
  }

  private reach(access: Access): void {
    this.seam.listener?.reach(access, this.frame, this.offset);
  }
}
