import { type Frame, Page } from "../abi/addresses.js";
import { hasHostPriority, LOCK_KIND_LIMIT, LockKind, Mode } from "../abi/locks.js";
import { Access, type Seam } from "../checkpoint/checkpoint.js";
import { LpArea } from "../hw/board.js";
import type { Cpu } from "../hw/machine.js";
import { baseOf, type Memory } from "../hw/memory.js";
import { guestAcquireEntry, hostAcquireEntry, releaseEntry } from "./entry-lock.js";
import { Bank, HoldRecord, Info, kindOf, leafOf, modeOf, moreOf, offsetOf } from "./hold-records.js";
import {
  guestAcquireShared,
  hostAcquireExclusive,
  hostAcquireShared,
  hostUpgrade,
  releaseKeepingPriority,
} from "./host-priority.js";
import type { Lock } from "./lock.js";
import { Attempt, holderTag } from "./lock-word.js";
import { PREAMBLE_WORDS, type PreambleLocks } from "./preamble-locks.js";
import { acquireExclusive, acquireShared, releaseExclusive, releaseShared } from "./shared-exclusive.js";

/**
 * The locks that an LP holds. An acquire pushes a record and the dispatcher unwinds them, so a leaf never unlocks.
 * The records are in the LP's own cache lines, written with plain stores, and stay legible after their release.
 */
export class HeldLocks {
  /** Successful acquisitions by `LockKind`. An observer may put a shared array here. */
  tally: Float64Array = new Float64Array(LOCK_KIND_LIMIT);
  /** What this call adds to the words of the locks that it takes. */
  tag = 0;
  private readonly records: Int32Array;
  private readonly memory: Memory;
  private readonly seam: Seam;
  private readonly lp: number;
  private turn = 0;
  private bottom = 0;
  private top = 0;
  private preamble: PreambleLocks | null = null;
  private leafBits = 0;
  /** This call has the host's priority on the kinds from this one up. */
  private firstWithPriority = 0;

  constructor(cpu: Cpu) {
    this.records = cpu.state.subarray(LpArea.HELD_LOCKS, LpArea.REGISTERS);
    this.memory = cpu.machine.memory;
    this.seam = cpu.machine.seam;
    this.lp = cpu.id;
  }

  /** Opens an empty stack for a call. A `resident` one, TDH.VP.ENTER's, is not overwritten by the guest's calls. */
  begin(leaf: number, guest: boolean, resident: boolean): void {
    this.turn = (this.turn + 1) & (Bank.ROTATING - 1);
    this.bottom = this.top = (resident ? Bank.ROTATING : this.turn) * Bank.WORDS;
    this.tag = holderTag(this.lp, leaf);
    this.leafBits = Info.HELD | (leaf << Info.LEAF_SHIFT);
    this.firstWithPriority = guest ? LOCK_KIND_LIMIT : LockKind.PAMT_4K;
  }

  /** A place on the stack, for `releaseTo`, `releaseAt` and `forget`: that of the next lock to be taken. */
  get mark(): number {
    return this.top;
  }

  /** Returns ACQUIRED, or the lock word that stood in the way. */
  acquire(lock: Lock, mode: Mode): number {
    const { listener } = this.seam;
    if (listener !== null) listener.reach(Access.ACQUIRE_SHARED + mode, lock.frame, lock.offset);
    const { kind, words, at } = lock;
    let lost: number;
    if (kind < this.firstWithPriority) lost = takeWithoutPriority(lock, mode, this.tag);
    else if (mode === Mode.SHARED) lost = hostAcquireShared(words, at, this.tag);
    else if (kind === LockKind.SEPT_ENTRY) lost = hostAcquireEntry(words, at, this.tag);
    else lost = hostAcquireExclusive(words, at, this.tag);
    if (lost !== Attempt.ACQUIRED) return lost;

    const { records, top } = this;
    records[top | HoldRecord.SUBJECT] = lock.subject;
    records[top | HoldRecord.INFO] = this.leafBits | (mode << Info.MODE_SHIFT) | lock.info;
    records[top] = lock.frame;
    this.top = top + HoldRecord.WORDS;
    this.tally[kind]++;
    if (listener !== null) listener.acquired?.(kind, mode, lock.frame, lock.offset, lock.subject);
    return Attempt.ACQUIRED;
  }

  /** Whether this is a host's call that holds nothing yet, and nobody listens. */
  canAdopt(): boolean {
    return this.top === this.bottom && this.firstWithPriority === LockKind.PAMT_4K && this.seam.listener === null;
  }

  /** Puts locks that have just been taken with `tag` at the bottom of the stack. */
  adopt(preamble: PreambleLocks): void {
    preamble.record(this.records, this.bottom, this.tally);
    preamble.mark(this.records, this.bottom, this.leafBits);
    this.top = this.bottom + PREAMBLE_WORDS;
    this.preamble = preamble;
  }

  /** Makes the last lock, which has host priority and is held shared, exclusive. */
  upgrade(): number {
    const record = this.top - HoldRecord.WORDS;
    const frame = this.records[record + HoldRecord.FRAME] as Frame;
    const info = this.records[record + HoldRecord.INFO];
    this.seam.listener?.reach(Access.ACQUIRE_EXCLUSIVE, frame, offsetOf(info));
    const lost = hostUpgrade(this.memory.peek(frame), baseOf(frame) + offsetOf(info), this.tag);
    if (lost !== Attempt.ACQUIRED) return lost;
    this.records[record + HoldRecord.INFO] = info | (Mode.EXCLUSIVE << Info.MODE_SHIFT);
    const subject = this.records[record + HoldRecord.SUBJECT] as Frame;
    this.seam.listener?.acquired?.(kindOf(info), Mode.EXCLUSIVE, frame, offsetOf(info), subject);
    return Attempt.ACQUIRED;
  }

  /** Folds the last lock into the record before it. They are neighbouring Secure EPT entries. */
  joinRange(): void {
    this.top -= HoldRecord.WORDS;
    this.records[this.top + HoldRecord.INFO] = 0;
    const range = this.top - HoldRecord.WORDS;
    this.records[range + HoldRecord.MORE] = moreOf(this.records, range) + 1;
    this.records[range + HoldRecord.INFO] |= Info.RANGE;
  }

  /** Strikes out a lock that a store has dropped, or that is in a page that no longer exists. */
  forget(mark: number): void {
    const info = this.records[mark + HoldRecord.INFO];
    this.records[mark + HoldRecord.INFO] = info & ~Info.HELD;
    const frame = this.records[mark + HoldRecord.FRAME] as Frame;
    this.seam.listener?.released?.(kindOf(info), modeOf(info), frame, offsetOf(info));
  }

  /** Releases one lock early. */
  releaseAt(mark: number): void {
    const info = this.records[mark + HoldRecord.INFO];
    if ((info & Info.HELD) === 0) return;
    const frame = this.records[mark + HoldRecord.FRAME] as Frame;
    const words = this.memory.peek(frame);
    const tag = holderTag(this.lp, leafOf(info));
    const listener = this.seam.listener;
    const first = offsetOf(info);
    for (let offset = first + 2 * moreOf(this.records, mark); offset >= first; offset -= 2) {
      if (listener !== null) listener.reach(Access.RELEASE_SHARED + modeOf(info), frame, offset);
      if (modeOf(info) === Mode.SHARED) releaseShared(words, baseOf(frame) + offset, tag);
      else dropExclusive(kindOf(info), words, baseOf(frame) + offset);
    }
    this.records[mark + HoldRecord.INFO] = info & ~Info.HELD;
    if (listener !== null) listener.released?.(kindOf(info), modeOf(info), frame, first);
  }

  /** Releases, last first, every lock taken since `mark`. */
  releaseTo(mark: number): void {
    const { records, tag } = this;
    const chunks = this.memory.words;
    // What a record looks like if it needs nothing of `releaseAt` but its atomic operation. With a listener, none does.
    const simple = this.seam.listener === null ? Info.HELD : -1;
    const last = mark | 0;
    for (let record = (this.top - HoldRecord.WORDS) | 0; record >= last; record = (record - HoldRecord.WORDS) | 0) {
      const info = records[record | HoldRecord.INFO];
      const frame = records[record];
      if ((info & (Info.HELD | Info.RANGE)) === simple) {
        const at = ((frame & (Page.PER_GIB - 1)) << 10) | (info & (Page.WORDS - 1));
        records[record | HoldRecord.INFO] = info ^ Info.HELD;
        if ((info & (1 << Info.MODE_SHIFT)) === 0) releaseShared(chunks[frame >> 18], at, tag);
        else dropExclusive(kindOf(info), chunks[frame >> 18], at);
      } else if ((info & Info.HELD) !== 0) {
        this.releaseAt(record);
      }
    }
    this.top = mark;
    if (mark === this.bottom) this.preamble = null;
  }

  releaseAll(): void {
    const { preamble, bottom } = this;
    if (preamble === null) {
      this.releaseTo(bottom);
      return;
    }
    this.releaseTo(bottom + PREAMBLE_WORDS);
    preamble.mark(this.records, bottom, this.leafBits & ~Info.HELD);
    this.preamble = null;
    this.top = bottom;
    preamble.release(this.tag);
  }

  /** Keeps the resident call's locks past its end, until `releaseResident`. */
  keep(): void {
    this.top = this.bottom;
  }

  releaseResident(): void {
    const bottom = Bank.ROTATING * Bank.WORDS;
    for (let i = Bank.RESIDENT_RECORDS - 1; i >= 0; i--) this.releaseAt(bottom + i * HoldRecord.WORDS);
  }
}

/** A plain lock, or any lock for a guest. */
function takeWithoutPriority({ kind, words, at }: Lock, mode: Mode, tag: number): number {
  if (kind === LockKind.SEPT_ENTRY) return guestAcquireEntry(words, at, tag);
  if (mode === Mode.EXCLUSIVE) return acquireExclusive(words, at, tag);
  return hasHostPriority(kind) ? guestAcquireShared(words, at, tag) : acquireShared(words, at, tag);
}

function dropExclusive(kind: LockKind, words: Int32Array, at: number): void {
  if (kind === LockKind.SEPT_ENTRY) releaseEntry(words, at);
  else if (hasHostPriority(kind)) releaseKeepingPriority(words, at);
  else releaseExclusive(words, at);
}
