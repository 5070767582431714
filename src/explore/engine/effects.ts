/** What an access does to a word, as far as its order matters. These are bits, so that they can be gathered. */
export const enum Effect {
  READ = 1,
  /** Joins or leaves the readers of a lock that has no flag set. Two of these commute. */
  SHARE = 2,
  WRITE = 4,
  ANY = 7,
}

/** The effects with which any of `effects` does not commute. */
export function rivalsOf(effects: number): number {
  return effects === Effect.READ || effects === Effect.SHARE ? Effect.ANY & ~effects : Effect.ANY;
}

const SPOT_BITS = 14;
export const SPOTS = 1 << SPOT_BITS;

/** A word's place in a table of `SPOTS` entries, for the heuristics, to which a collision does no harm. */
export function spotOf(frame: number, offset: number): number {
  return Math.imul(Math.imul(frame, 0x2c1b3c6d) + offset, 0x9e3779b1) >>> (32 - SPOT_BITS);
}
