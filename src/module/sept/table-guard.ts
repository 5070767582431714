import { type Frame, Page } from "../../abi/addresses.js";
import { LockKind, Mode } from "../../abi/locks.js";
import { Access, type Seam } from "../../checkpoint/checkpoint.js";
import type { Machine } from "../../hw/machine.js";
import { baseOf } from "../../hw/memory.js";
import type { HeldLocks } from "../../locks/held-locks.js";
import type { Lock } from "../../locks/lock.js";
import { Attempt, LockBit } from "../../locks/lock-word.js";
import { SeamPage, seamFrame } from "../state/globals.js";
import type { Td } from "../state/td.js";
import { SeptEntry } from "./entry.js";

const VISITORS = seamFrame(SeamPage.SEPT_VISITORS);
const NAP_MS = 0.05;

/**
 * TDH.MEM.PAGE.PROMOTE holds the tree shared, so unless the range was blocked, another host call may have walked into
 * the table that it discards. That call finds the entry locked for good and is busy, but only until the page is
 * reused: Intel's module then sets a lock bit in whatever the page has become. Here the call is busy all the same.
 *
 * It counts itself in, sees that the tree still leads to the table, tries the lock, and counts itself out. PROMOTE
 * unlinks the table and lets those who are in leave before it gives the page up.
 */
export class TableGuard {
  private readonly probe: SeptEntry;
  private readonly seam: Seam;

  constructor(
    private readonly machine: Machine,
    private readonly locks: HeldLocks,
  ) {
    this.probe = new SeptEntry(machine);
    this.seam = machine.seam;
  }

  /** Like `HeldLocks.acquire`, for the entry at which a walk ended. */
  acquire(td: Td, entry: SeptEntry, lock: Lock): number {
    const { table, offset } = entry;
    const { listener } = this.seam;
    const visitors = this.machine.memory.peek(VISITORS);
    listener?.reach(Access.ACQUIRE_EXCLUSIVE, table, offset);
    // No checkpoint may stop a call that is counted in, or PROMOTE would wait for one whose turn never comes.
    this.seam.listener = null;
    Atomics.add(visitors, counterOf(table), 1);
    // A word with no holder, as the page no longer tells who had it.
    let word: number = LockBit.HOST_PRIORITY;
    try {
      if (this.isLinked(td, entry)) word = this.locks.acquire(lock, Mode.EXCLUSIVE);
    } finally {
      Atomics.sub(visitors, counterOf(table), 1);
      this.seam.listener = listener;
    }
    if (word === Attempt.ACQUIRED) listener?.acquired?.(LockKind.SEPT_ENTRY, Mode.EXCLUSIVE, table, offset, td.frame);
    return word;
  }

  /** For a table that has just been unlinked. It waits only for a thread that the OS has stopped in `acquire`. */
  drain(table: Frame): void {
    const visitors = this.machine.memory.peek(VISITORS);
    const at = counterOf(table);
    for (let count = Atomics.load(visitors, at); count !== 0; count = Atomics.load(visitors, at)) {
      Atomics.wait(visitors, at, count, NAP_MS);
    }
  }

  private isLinked(td: Td, entry: SeptEntry): boolean {
    const probe = this.probe.aim(entry.gpaLo, entry.gpaHi, entry.level + 1);
    if (entry.level === td.rootLevel) return true;
    return probe.walk(td.septRoot(0), td.rootLevel) && probe.leadsTo(entry.table);
  }
}

function counterOf(table: Frame): number {
  return baseOf(VISITORS) + (table % Page.WORDS);
}
