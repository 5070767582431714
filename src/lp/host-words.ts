import { LpArea } from "../hw/board.js";

/** The host's words in an LP's state page. */
export const enum HostWord {
  /** The IPI that this LP is sending: two numbers of two words each, the function, and the LPs yet to run it. */
  IPI_ARGUMENTS = LpArea.HOST,
  IPI_FUNCTION = LpArea.HOST + 4,
  IPI_OUTSTANDING = LpArea.HOST + 5,
  /** An interrupt ended guest mode between two of the guest's steps, and the guest's code has not been told. */
  EXIT_UNSEEN = LpArea.HOST + 6,
  /** While it waits: the cell, the bits of it that count and the value that they must have, and why. */
  WAIT_CELL = LpArea.HOST + 16,
  WAIT_MASK,
  WAIT_VALUE,
  WAIT_REASON,
  WAIT_LABEL,
}
