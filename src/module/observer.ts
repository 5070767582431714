import type { Frame } from "../abi/addresses.js";
import type { LockKind, Mode } from "../abi/locks.js";
import type { Call } from "./call.js";

/** A lock that a call failed to get. The LP reuses the object, so an observer copies what it keeps. */
export interface Conflict {
  kind: LockKind;
  mode: Mode;
  /** Where the lock word is. */
  frame: Frame;
  offset: number;
  /** The page that the lock protects, or its TD's TDR. */
  subject: Frame;
  /** The lock word as the loser saw it. */
  word: number;
}

/** Hears of an LP's calls, on that LP's thread. Calls with no leaf of the table behind RAX are not reported. */
export interface Observer {
  /** `call.leaf` is set, and the registers are still the inputs. */
  began(call: Call): void;
  /** Called at once, while the holder is likely still there. The call's status, or a list entry's, is `call.status`. */
  lost(call: Call, conflict: Conflict): void;
  /** `call.outcome` is set and the locks are released. A TDH.VP.ENTER that reaches the guest ends here as ENTERED. */
  ended(call: Call): void;
  /** A TD exit, whatever caused it. The registers hold TDH.VP.ENTER's outputs. */
  exited(call: Call): void;
}
