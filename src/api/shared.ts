import { Access, Deed } from "../checkpoint/checkpoint.js";
import type { Cell } from "../lp/heap.js";
import { WaitReason } from "../lp/waits.js";
import type { Lp } from "./lp.js";
import type { Platform } from "./platform.js";
import { shareable } from "./shareable.js";
import { checkRange } from "./values.js";

/** A whole number of up to 53 bits that all LPs share. Every access is atomic, and a point where LPs can switch. */
export class SharedVariable {
  private readonly cell: Cell;
  private readonly label: Cell;

  /** @internal */
  constructor(
    private readonly platform: Platform,
    initial: number,
    name: string,
  ) {
    const { heap } = platform.processors;
    this.cell = heap.allocate(2);
    this.label = heap.allocateLabel(name);
    this.set(initial);
  }

  get(): number {
    return Number(Atomics.load(this.reach(Access.READ), this.cell / 2));
  }

  set(value: number): void {
    this.changed(Atomics.exchange(this.reach(Access.WRITE), this.cell / 2, toWhole(value)));
  }

  /** Returns the old value. */
  add(delta: number): number {
    return this.changed(Atomics.add(this.reach(Access.WRITE), this.cell / 2, toWhole(delta)));
  }

  /** Sets it if it is `expected`. Returns the old value. */
  compareExchange(expected: number, value: number): number {
    return this.changed(
      Atomics.compareExchange(this.reach(Access.WRITE), this.cell / 2, toWhole(expected), toWhole(value)),
    );
  }

  /** Blocks, taking IPIs, until its value satisfies `ready`. Returns false if `microseconds` pass first. */
  waitUntil(lp: Lp, ready: (value: number) => boolean, microseconds = Number.POSITIVE_INFINITY): boolean {
    const deadline = this.platform.now() + microseconds;
    const wait = { reason: WaitReason.VARIABLE, cell: this.cell, mask: 0, value: 0, label: this.label, deadline };
    return lp.processor.waits.until(wait, () => ready(this.get()));
  }

  private reach(access: Access): BigInt64Array {
    const { heap } = this.platform.processors;
    heap.reach(access, this.cell);
    return heap.quads;
  }

  private changed(old: bigint): number {
    this.platform.processors.wake(this.cell, 0);
    this.platform.machine.seam.listener?.hostDid?.(Deed.CHANGED_VARIABLE, this.label);
    return Number(old);
  }
}
shareable(SharedVariable);

function toWhole(value: number): bigint {
  return BigInt(checkRange(value, Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER, "a shared variable's value"));
}

/** Signed 32-bit numbers that all LPs share, at first 0. Memory is spent only on the parts that are used. */
export class SharedArray {
  private readonly first: Cell;

  /** @internal */
  constructor(
    private readonly platform: Platform,
    readonly length: number,
  ) {
    this.first = platform.processors.heap.allocate(checkRange(length, 0, 2 ** 28, "a shared array's length"));
  }

  get(index: number): number {
    return Atomics.load(this.reach(Access.READ, index), this.first + index);
  }

  set(index: number, value: number): void {
    Atomics.store(this.reach(Access.WRITE, index), this.first + index, toWord(value));
  }

  /** Returns the old value. */
  add(index: number, delta: number): number {
    return Atomics.add(this.reach(Access.WRITE, index), this.first + index, toWord(delta));
  }

  /** Sets the element if it is `expected`. Returns the old value. */
  compareExchange(index: number, expected: number, value: number): number {
    return Atomics.compareExchange(
      this.reach(Access.WRITE, index),
      this.first + index,
      toWord(expected),
      toWord(value),
    );
  }

  private reach(access: Access, index: number): Int32Array {
    return this.platform.processors.heap.reach(access, this.first + checkRange(index, 0, this.length - 1, "an index"));
  }
}
shareable(SharedArray);

function toWord(value: number): number {
  return checkRange(value, -(2 ** 31), 2 ** 31 - 1, "a shared array's element");
}
