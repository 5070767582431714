import { Attempt, LockBit } from "./lock-word.js";

// The plain shared/exclusive lock. A mutex is one that is only ever taken exclusively.

export function acquireShared(words: Int32Array, at: number, tag: number): number {
  // Looking first keeps a loser's tag out of the word, and so the holder's legible.
  const seen = words[at];
  if ((seen & LockBit.EXCLUSIVE) !== 0) return seen;
  // A reader that loses now leaves its count behind, for the exclusive release to wipe.
  const old = Atomics.add(words, at, tag | LockBit.READER);
  return (old & LockBit.EXCLUSIVE) !== 0 ? old : Attempt.ACQUIRED;
}

export function releaseShared(words: Int32Array, at: number, tag: number): void {
  Atomics.sub(words, at, tag | LockBit.READER);
}

export function acquireExclusive(words: Int32Array, at: number, tag: number): number {
  return Atomics.compareExchange(words, at, 0, tag | LockBit.EXCLUSIVE);
}

export function releaseExclusive(words: Int32Array, at: number): void {
  Atomics.store(words, at, 0);
}
