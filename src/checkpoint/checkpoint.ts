import type { Frame } from "../abi/addresses.js";
import type { LockKind, Mode } from "../abi/locks.js";

/** What an LP is about to do to a shared word. */
export const enum Access {
  READ = 0,
  WRITE = 1,
  ACQUIRE_SHARED = 2,
  ACQUIRE_EXCLUSIVE = 3,
  RELEASE_SHARED = 4,
  RELEASE_EXCLUSIVE = 5,
}

/** What the host's own code has done. The subject of each is a label on the heap, and that of an IPI its target. */
export const enum Deed {
  READ_LOCKED = 0,
  WRITE_LOCKED = 1,
  UNLOCKED = 2,
  CHANGED_VARIABLE = 3,
  SENT_IPI = 4,
}

/**
 * The one seam for scheduling, chaos and tracing. Every lock operation, every access made without a lock, every
 * interrupt poll and every host primitive passes it. A word is named by its page and its index in that page.
 */
export interface Checkpoint {
  /** Called before the access. A listener that blocks here lets other LPs go first. */
  reach(access: Access, frame: Frame, offset: number): void;
  /** Called when a module lock has been taken. `subject` is the page that the lock protects, or its TD's TDR. */
  acquired?(kind: LockKind, mode: Mode, frame: Frame, offset: number, subject: Frame): void;
  released?(kind: LockKind, mode: Mode, frame: Frame, offset: number): void;
  /** Called after a host primitive, so that a report can name it. */
  hostDid?(deed: Deed, subject: number): void;
  /** Called before guest code reads or writes memory. */
  guestAccesses?(gpaLo: number, gpaHi: number, write: boolean): void;
  /** Decides whether an injected interrupt arrives at this poll. Without it, a seeded draw does. */
  interruptArrives?(probability: number): boolean;
}

/** Where a thread's listener is plugged in. While it is null, a checkpoint is one untaken branch. */
export interface Seam {
  listener: Checkpoint | null;
}
