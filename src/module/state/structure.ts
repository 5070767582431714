import { type Frame, NO_FRAME, Page } from "../../abi/addresses.js";
import { Access, type Seam } from "../../checkpoint/checkpoint.js";
import type { Machine } from "../../hw/machine.js";
import { baseOf, type Memory } from "../../hw/memory.js";
import type { Slot } from "./layout.js";

/**
 * A view of a control structure that spans several pages. An LP keeps a few views and points them at a new structure
 * in each call, so that no call allocates. `i` always counts elements from the start of the slot.
 */
export abstract class Structure {
  /** The first page: the TDR or the TDVPR. */
  frame: Frame = NO_FRAME;
  protected words: Int32Array = new Int32Array(0);
  protected base = 0;
  protected readonly memory: Memory;
  protected readonly seam: Seam;

  constructor(protected readonly machine: Machine) {
    this.memory = machine.memory;
    this.seam = machine.seam;
  }

  /** Page 0 is `frame`. */
  abstract pageFrame(page: number): Frame;

  bind(frame: Frame): this {
    if (frame === this.frame && this.memory.watched === 0) return this;
    this.frame = frame;
    this.words = this.memory.wordsOf(frame);
    this.base = baseOf(frame);
    return this;
  }

  frameOf(slot: Slot, i = 0): Frame {
    return this.pageFrame((slot.at + i * slot.stride) >> 10);
  }

  /** The element's low 32 bits, signed. */
  get(slot: Slot, i = 0): number {
    return this.word(slot.at + i * slot.stride);
  }

  /** Sets the element's low 32 bits. */
  set(slot: Slot, value: number, i = 0): void {
    this.setWord(slot.at + i * slot.stride, value);
  }

  bit(slot: Slot, bit: number, i = 0): boolean {
    return ((this.word(slot.at + i * slot.stride + (bit >> 5)) >> (bit & 31)) & 1) !== 0;
  }

  /** Bits 63:32 of a 64-bit element, signed. */
  getHigh(slot: Slot, i = 0): number {
    return this.word(slot.at + 2 * i + 1);
  }

  setWords(slot: Slot, lo: number, hi: number, i = 0): void {
    this.setWord(slot.at + 2 * i, lo);
    this.setWord(slot.at + 2 * i + 1, hi);
  }

  /** A 64-bit element that is below 2^53. */
  getNumber(slot: Slot, i = 0): number {
    const at = slot.at + 2 * i;
    return (this.word(at + 1) >>> 0) * 2 ** 32 + (this.word(at) >>> 0);
  }

  setNumber(slot: Slot, value: number, i = 0): void {
    this.setWords(slot, value | 0, (value / 2 ** 32) | 0, i);
  }

  /** The whole element, of any size, unsigned. */
  get64(slot: Slot, i = 0): bigint {
    const at = slot.at + i * slot.stride;
    const lo = BigInt(this.word(at) >>> 0);
    return slot.stride === 1 ? lo : (BigInt(this.word(at + 1) >>> 0) << 32n) | lo;
  }

  set64(slot: Slot, value: bigint, i = 0): void {
    const at = slot.at + i * slot.stride;
    this.setWord(at, Number(BigInt.asIntN(32, value)));
    if (slot.stride === 2) this.setWord(at + 1, Number(BigInt.asIntN(32, value >> 32n)));
  }

  /** Stores a page's address with a key id. */
  setAddress(slot: Slot, frame: Frame, key: number, i = 0): void {
    this.setWords(slot, frame << 12, (frame >>> 20) | (key << (this.machine.keyIdShift - 32)), i);
  }

  /** The page whose address `setAddress` stored in the first page, or NO_FRAME for NULL_PA. */
  getFrame(slot: Slot, i = 0): Frame {
    return this.getHigh(slot, i) === -1 ? NO_FRAME : this.frameAt(slot.at + 2 * i);
  }

  /** A live view of 64-bit elements that lie in one page. */
  bytes(slot: Slot, first = 0, count = slot.count - first): Uint8Array {
    const start = 4 * ((slot.at + first * slot.stride) & (Page.WORDS - 1));
    return this.memory.bytesOf(this.frameOf(slot, first)).subarray(start, start + 4 * count * slot.stride);
  }

  // For what is used without an exclusive lock. These are atomic, on the low 32 bits, and pass the checkpoint.

  load(slot: Slot, i = 0): number {
    const frame = this.reach(Access.READ, slot, i);
    return Atomics.load(this.memory.wordsOf(frame), indexIn(frame, slot, i));
  }

  store(slot: Slot, value: number, i = 0): void {
    const frame = this.reach(Access.WRITE, slot, i);
    Atomics.store(this.memory.wordsOf(frame), indexIn(frame, slot, i), value);
  }

  /** Returns the old value. */
  add(slot: Slot, delta: number, i = 0): number {
    const frame = this.reach(Access.WRITE, slot, i);
    return Atomics.add(this.memory.wordsOf(frame), indexIn(frame, slot, i), delta);
  }

  /** Returns the old value. */
  compareExchange(slot: Slot, expected: number, value: number, i = 0): number {
    const frame = this.reach(Access.WRITE, slot, i);
    return Atomics.compareExchange(this.memory.wordsOf(frame), indexIn(frame, slot, i), expected, value);
  }

  /** Passes the checkpoint for an element, and returns its page. */
  reach(access: Access, slot: Slot, i = 0): Frame {
    const frame = this.frameOf(slot, i);
    this.seam.listener?.reach(access, frame, (slot.at + i * slot.stride) & (Page.WORDS - 1));
    return frame;
  }

  /** The frame of an address that `setAddress` stored in the first page. */
  protected frameAt(at: number): Frame {
    return ((this.words[this.base + at] >>> 12) | ((this.words[this.base + at + 1] & 0xff) << 20)) as Frame;
  }

  private word(at: number): number {
    if (at < Page.WORDS) return this.words[this.base + at];
    const frame = this.pageFrame(at >> 10);
    return this.memory.wordsOf(frame)[baseOf(frame) + (at & (Page.WORDS - 1))];
  }

  private setWord(at: number, value: number): void {
    if (at < Page.WORDS) {
      this.words[this.base + at] = value;
    } else {
      const frame = this.pageFrame(at >> 10);
      this.memory.wordsOf(frame)[baseOf(frame) + (at & (Page.WORDS - 1))] = value;
    }
  }
}

function indexIn(frame: Frame, slot: Slot, i: number): number {
  return baseOf(frame) + ((slot.at + i * slot.stride) & (Page.WORDS - 1));
}
