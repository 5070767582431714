import type { Frame } from "../abi/addresses.js";
import { hasHostPriority, LOCK_KIND_LIMIT, LockKind, Mode } from "../abi/locks.js";
import { Access, type Seam } from "../checkpoint/checkpoint.js";
import { LpArea } from "../hw/board.js";
import type { Cpu } from "../hw/machine.js";
import { baseOf, type Memory } from "../hw/memory.js";
import { guestAcquireEntry, hostAcquireEntry, releaseEntry } from "./entry-lock.js";
import { Bank, HoldRecord, Info, kindOf, leafOf, modeOf, offsetOf } from "./hold-records.js";
import {
  guestAcquireShared,
  hostAcquireExclusive,
  hostAcquireShared,
  hostUpgrade,
  releaseKeepingPriority,
} from "./host-priority.js";
import { ACQUIRED, holderTag } from "./lock-word.js";
import { acquireExclusive, acquireShared, releaseExclusive, releaseShared } from "./shared-exclusive.js";

/**
 * The locks that an LP holds. An acquire pushes a record and the dispatcher unwinds them, so a leaf never unlocks.
 * The records are in the LP's own cache lines, written with plain stores, and stay legible after their release.
 */
export class HeldLocks {
  /** Successful acquisitions by `LockKind`. An observer may put a shared array here. */
  tally: Float64Array = new Float64Array(LOCK_KIND_LIMIT);
  private readonly records: Int32Array;
  private readonly memory: Memory;
  private readonly seam: Seam;
  private readonly lp: number;
  private turn = 0;
  private bottom = 0;
  private top = 0;
  private tag = 0;
  private leafBits = 0;
  private guest = false;

  constructor(cpu: Cpu) {
    this.records = cpu.state.subarray(LpArea.HELD_LOCKS, LpArea.END);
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
    this.guest = guest;
  }

  /** A place on the stack, for `releaseTo`, `releaseAt` and `forget`: that of the next lock to be taken. */
  get mark(): number {
    return this.top;
  }

  /** Returns ACQUIRED, or the lock word that stood in the way. */
  acquire(kind: LockKind, mode: Mode, frame: Frame, offset: number, subject: Frame): number {
    const words = this.memory.wordsOf(frame);
    const at = baseOf(frame) + offset;
    const listener = this.seam.listener;
    if (listener !== null) listener.reach(Access.ACQUIRE_SHARED + mode, frame, offset);
    const lost = mode === Mode.SHARED ? this.takeShared(kind, words, at) : this.takeExclusive(kind, words, at);
    if (lost !== ACQUIRED) return lost;

    const top = this.top;
    this.records[top + HoldRecord.FRAME] = frame;
    this.records[top + HoldRecord.SUBJECT] = subject;
    this.records[top + HoldRecord.MORE] = 0;
    this.records[top + HoldRecord.INFO] =
      this.leafBits | (mode << Info.MODE_SHIFT) | (kind << Info.KIND_SHIFT) | offset;
    this.top = top + HoldRecord.WORDS;
    this.tally[kind]++;
    if (listener !== null) listener.acquired?.(kind, mode, frame, offset, subject);
    return ACQUIRED;
  }

  /** Makes the last lock, which has host priority and is held shared, exclusive. */
  upgrade(): number {
    const record = this.top - HoldRecord.WORDS;
    const frame = this.records[record + HoldRecord.FRAME] as Frame;
    const info = this.records[record + HoldRecord.INFO];
    this.seam.listener?.reach(Access.ACQUIRE_EXCLUSIVE, frame, offsetOf(info));
    const lost = hostUpgrade(this.memory.peek(frame), baseOf(frame) + offsetOf(info), this.tag);
    if (lost !== ACQUIRED) return lost;
    this.records[record + HoldRecord.INFO] = info | (Mode.EXCLUSIVE << Info.MODE_SHIFT);
    const subject = this.records[record + HoldRecord.SUBJECT] as Frame;
    this.seam.listener?.acquired?.(kindOf(info), Mode.EXCLUSIVE, frame, offsetOf(info), subject);
    return ACQUIRED;
  }

  /** Folds the last lock into the record before it. They are neighbouring Secure EPT entries. */
  joinRange(): void {
    this.top -= HoldRecord.WORDS;
    this.records[this.top + HoldRecord.INFO] = 0;
    this.records[this.top - HoldRecord.WORDS + HoldRecord.MORE]++;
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
    for (let offset = first + 2 * this.records[mark + HoldRecord.MORE]; offset >= first; offset -= 2) {
      if (listener !== null) listener.reach(Access.RELEASE_SHARED + modeOf(info), frame, offset);
      if (modeOf(info) === Mode.SHARED) releaseShared(words, baseOf(frame) + offset, tag);
      else dropExclusive(kindOf(info), words, baseOf(frame) + offset);
    }
    this.records[mark + HoldRecord.INFO] = info & ~Info.HELD;
    if (listener !== null) listener.released?.(kindOf(info), modeOf(info), frame, first);
  }

  /** Releases, last first, every lock taken since `mark`. */
  releaseTo(mark: number): void {
    for (let record = this.top - HoldRecord.WORDS; record >= mark; record -= HoldRecord.WORDS) this.releaseAt(record);
    this.top = mark;
  }

  releaseAll(): void {
    this.releaseTo(this.bottom);
  }

  /** Keeps the resident call's locks past its end, until `releaseResident`. */
  keep(): void {
    this.top = this.bottom;
  }

  releaseResident(): void {
    const bottom = Bank.ROTATING * Bank.WORDS;
    for (let i = Bank.RESIDENT_RECORDS - 1; i >= 0; i--) this.releaseAt(bottom + i * HoldRecord.WORDS);
  }

  private takeShared(kind: LockKind, words: Int32Array, at: number): number {
    if (!hasHostPriority(kind)) return acquireShared(words, at, this.tag);
    return this.guest ? guestAcquireShared(words, at, this.tag) : hostAcquireShared(words, at, this.tag);
  }

  private takeExclusive(kind: LockKind, words: Int32Array, at: number): number {
    if (kind === LockKind.SEPT_ENTRY) {
      return this.guest ? guestAcquireEntry(words, at, this.tag) : hostAcquireEntry(words, at, this.tag);
    }
    if (hasHostPriority(kind) && !this.guest) return hostAcquireExclusive(words, at, this.tag);
    return acquireExclusive(words, at, this.tag);
  }
}

function dropExclusive(kind: LockKind, words: Int32Array, at: number): void {
  if (kind === LockKind.SEPT_ENTRY) releaseEntry(words, at);
  else if (hasHostPriority(kind)) releaseKeepingPriority(words, at);
  else releaseExclusive(words, at);
}
