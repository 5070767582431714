import { Attempt, LockBit } from "./lock-word.js";

// A Secure EPT entry's lock: exclusive, with host priority. It has no readers, and the entry keeps its own bits where
// they would be. The loops below repeat only when another LP has just changed the word, and never wait for one.

export function hostAcquireEntry(words: Int32Array, at: number, tag: number): number {
  const lost = setLockBit(words, at, tag, ~LockBit.HOST_PRIORITY);
  if (lost !== Attempt.ACQUIRED) Atomics.or(words, at, LockBit.HOST_PRIORITY);
  return lost;
}

export function guestAcquireEntry(words: Int32Array, at: number, tag: number): number {
  const lost = setLockBit(words, at, tag, -1);
  if (lost !== Attempt.ACQUIRED || (Atomics.load(words, at) & LockBit.HOST_PRIORITY) === 0) return lost;
  // As in Intel's module, the guest holds the lock for a moment before it yields, and a host can lose to that.
  releaseEntry(words, at);
  return LockBit.HOST_PRIORITY;
}

export function releaseEntry(words: Int32Array, at: number): void {
  Atomics.and(words, at, ~(LockBit.HOLDER | LockBit.EXCLUSIVE));
}

function setLockBit(words: Int32Array, at: number, tag: number, keep: number): number {
  for (let seen = words[at]; ; ) {
    if ((seen & LockBit.EXCLUSIVE) !== 0) return seen;
    const old = Atomics.compareExchange(words, at, seen, (seen & keep) | tag | LockBit.EXCLUSIVE);
    if (old === seen) return Attempt.ACQUIRED;
    seen = old;
  }
}
