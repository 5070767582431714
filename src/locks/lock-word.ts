/**
 * Every lock is a try-lock in one 32-bit word:
 *
 *     31      15 14      2  1   0
 *     | holder  | readers | HP | X |
 *
 * Intel's words have no holder. Ours is the sum of the tags of all who are in, and rides on the atomic operation that
 * takes the lock. So with one holder, the word that a loser saw names it.
 *
 * An acquire returns ACQUIRED, which is 0, if it succeeds, and otherwise the word that stopped it, which is never 0.
 */
export const enum LockBit {
  EXCLUSIVE = 1,
  HOST_PRIORITY = 2,
  READER = 4,
  READERS = 0x7ffc,
  HOLDER_SHIFT = 15,
  HOLDER = -1 << HOLDER_SHIFT,
}

export const enum Attempt {
  ACQUIRED = 0,
}

/** `leaf` is an index into the leaf table. */
export function holderTag(lp: number, leaf: number): number {
  return ((lp << 7) | leaf) << LockBit.HOLDER_SHIFT;
}

export interface Holder {
  readonly lp: number;
  readonly leaf: number;
}

/** The holder that a lock word names, unless it has none or several. `isEntry` is for a Secure EPT entry's lock. */
export function soleHolder(word: number, isEntry: boolean): Holder | undefined {
  const readers = isEntry ? 0 : (word & LockBit.READERS) / LockBit.READER;
  if ((word & LockBit.EXCLUSIVE) + readers !== 1) return undefined;
  const tag = word >>> LockBit.HOLDER_SHIFT;
  return { lp: tag >> 7, leaf: tag & 0x7f };
}

/** Whether anyone holds the lock. The host-priority flag may outlive all holders. */
export function isHeld(word: number, isEntry: boolean): boolean {
  return (word & (isEntry ? LockBit.EXCLUSIVE : LockBit.EXCLUSIVE | LockBit.READERS)) !== 0;
}
