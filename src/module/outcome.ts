/** How a call or a guest's step ended. */
export const enum Outcome {
  /** It returned to its caller. A call has left its status in RAX. */
  RETURNED = 0,
  /** The LP now runs the guest, or an L2 VM. */
  ENTERED = 1,
  /** A TD exit: the LP is back in the host, with TDH.VP.ENTER's outputs. */
  EXIT = 2,
  /** An exit from an L2 VM to L1, with TDG.VP.ENTER's outputs. */
  L1 = 3,
  VE = 4,
  GP = 5,
  UD = 6,
  PF = 7,
  DF = 8,
  /** A TDCALL stopped for a pending interrupt, and the guest is still at the instruction. */
  INTERRUPTED = 9,
  /** The CPU handled an MSR access by itself. */
  NATIVE = 10,
  HALTED = 11,
}

/** Indexed by `Outcome`. */
// biome-ignore format: a table
export const OUTCOME_NAMES = [
  "returned", "entered", "exit", "l1", "ve", "gp", "ud", "pf", "df", "interrupted", "native", "halted",
] as const;

export type OutcomeName = (typeof OUTCOME_NAMES)[number];

/** Thrown where Intel's module finds itself inconsistent and stops for good. */
export class Halt extends Error {}
