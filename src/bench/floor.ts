import { Page } from "../abi/addresses.js";
import type { Work } from "./timing.js";

/** The atomic operations that Intel's module makes in one AUG, BLOCK, TRACK and REMOVE. */
export const PAGE_CYCLE_ATOMICS = 56;

const words = new Int32Array(new SharedArrayBuffer(Page.BYTES));

/** The floor: uncontended atomic additions, spread over eight cache lines, and nothing else. */
export function addAtomically(times: number): void {
  for (let i = 0; i < times; i++) Atomics.add(words, (i & 7) << 4, 1);
}

export function atomicsFloor(atomics: number, ops: number): Work {
  return { name: `${atomics} Atomics.add`, ops, run: (): void => addAtomically(atomics * ops) };
}

/**
 * The atomic operations in one of a work's operations. It replaces the functions of `Atomics`, which slows the thread
 * for good, so it gets a thread of its own.
 */
export function countAtomics(work: Work): number {
  let count = 0;
  for (const name of ["add", "sub", "and", "or", "xor", "load", "store", "exchange", "compareExchange"] as const) {
    const original = Atomics[name];
    Reflect.set(Atomics, name, (...parameters: unknown[]): unknown => {
      count++;
      return Reflect.apply(original, Atomics, parameters);
    });
  }
  work.before?.();
  count = 0;
  work.run();
  return Math.round(count / work.ops);
}
