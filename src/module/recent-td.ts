import { Level } from "../abi/addresses.js";
import { PageType } from "../abi/states.js";
import type { Memory } from "../hw/memory.js";
import type { HeldLocks } from "../locks/held-locks.js";
import { PreambleLocks } from "../locks/preamble-locks.js";
import { type Pamt, PamtEntry } from "./state/pamt.js";
import { TD_LOCKS, type Td } from "./state/td.js";

/**
 * A short cut through `lockTd`, for the TD that this LP locked last. It takes the same four locks in the same order,
 * but knows where they are and expects success. At any surprise it lets go, as if the call had begun a moment later,
 * and the call takes the long way, which alone gives statuses and passes the checkpoint.
 */
export class RecentTd {
  /** The TDR's address. No TDR is at 0. */
  private lo = 0;
  private hi = 0;
  private readonly entry: PamtEntry;
  private readonly preamble: PreambleLocks = new PreambleLocks();
  private readonly memory: Memory;

  constructor(
    pamt: Pamt,
    private readonly td: Td,
    private readonly locks: HeldLocks,
  ) {
    this.entry = new PamtEntry(pamt);
    this.memory = pamt.machine.memory;
  }

  /** Called when the long way has locked the call's TD. */
  remember(lo: number, hi: number): void {
    const { td, entry, preamble } = this;
    this.lo = lo;
    this.hi = hi;
    preamble.gib.copy(entry.bind(td.frame, Level.SIZE_1G).lock);
    preamble.region.copy(entry.bind(td.frame, Level.SIZE_2M).lock);
    preamble.tdr.copy(entry.bind(td.frame, Level.SIZE_4K).lock);
    preamble.opState.copy(td.locks[TD_LOCKS.OP_STATE.index]);
  }

  /** Returns true with the TDR and OP_STATE held shared and every check passed, or false with nothing held. */
  lock(lo: number, hi: number, opStates: number): boolean {
    const { td, locks, preamble, entry } = this;
    if (lo !== this.lo || hi !== this.hi || td.frame !== entry.page || this.memory.watched !== 0) return false;
    const { tag } = locks;
    if (!locks.canAdopt() || !preamble.acquireTdr(tag)) return false;
    // The page may have been given back since, or to another TD with another TDCS.
    if (entry.type !== PageType.TDR || !td.isAliveWith(preamble.opState.frame)) return preamble.releaseTdr(tag);
    if (!preamble.acquireOpState(tag)) return false;
    if (((opStates >> td.opState) & 1) === 0) {
      preamble.release(tag);
      return false;
    }
    locks.adopt(preamble);
    return true;
  }
}
