import { Attempt, LockBit } from "./lock-word.js";
import { acquireShared, releaseShared } from "./shared-exclusive.js";

// The shared/exclusive lock with host priority. A host that loses sets HP, which keeps guests out until any host has
// taken the lock. A guest takes it exclusively, and everyone releases it shared, as with the plain lock.

export function hostAcquireShared(words: Int32Array, at: number, tag: number): number {
  const seen = words[at];
  const old = (seen & LockBit.EXCLUSIVE) !== 0 ? seen : Atomics.add(words, at, tag | LockBit.READER);
  if ((old & (LockBit.EXCLUSIVE | LockBit.HOST_PRIORITY)) === 0) return Attempt.ACQUIRED;
  if ((old & LockBit.EXCLUSIVE) !== 0) return claimPriority(words, at, old);
  Atomics.and(words, at, ~LockBit.HOST_PRIORITY);
  return Attempt.ACQUIRED;
}

export function hostAcquireExclusive(words: Int32Array, at: number, tag: number): number {
  return hostTakeOver(words, at, 0, tag);
}

/** From shared to exclusive. A caller that fails still holds it shared. */
export function hostUpgrade(words: Int32Array, at: number, tag: number): number {
  return hostTakeOver(words, at, tag | LockBit.READER, tag);
}

function hostTakeOver(words: Int32Array, at: number, alone: number, tag: number): number {
  const old = Atomics.compareExchange(words, at, alone, tag | LockBit.EXCLUSIVE);
  if (old === alone) return Attempt.ACQUIRED;
  if (old !== (alone | LockBit.HOST_PRIORITY)) return claimPriority(words, at, (old - alone) | 0);
  const again = Atomics.compareExchange(words, at, old, tag | LockBit.EXCLUSIVE);
  // If the rival has come and gone, nothing is left of it but that the flag has changed.
  return again === old ? Attempt.ACQUIRED : (again - alone) | 0 || LockBit.HOST_PRIORITY;
}

function claimPriority(words: Int32Array, at: number, seen: number): number {
  Atomics.or(words, at, LockBit.HOST_PRIORITY);
  return seen;
}

export function guestAcquireShared(words: Int32Array, at: number, tag: number): number {
  const seen = words[at];
  if ((seen & LockBit.HOST_PRIORITY) !== 0) return seen;
  const lost = acquireShared(words, at, tag);
  // Intel's module takes its count back even under an exclusive holder, whose release may have wiped it: the count
  // then underflows. We take back only a count that holds the lock.
  if (lost !== Attempt.ACQUIRED || (Atomics.load(words, at) & LockBit.HOST_PRIORITY) === 0) return lost;
  releaseShared(words, at, tag);
  return LockBit.HOST_PRIORITY;
}

export function releaseKeepingPriority(words: Int32Array, at: number): void {
  Atomics.and(words, at, LockBit.HOST_PRIORITY);
}
