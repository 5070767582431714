import { type Frame, NO_FRAME } from "../abi/addresses.js";
import { Feature } from "../abi/features.js";
import { LockKind, Mode } from "../abi/locks.js";
import type { Operand } from "../abi/operands.js";
import type { Reg } from "../abi/registers.js";
import { isIn, OpStates } from "../abi/states.js";
import { Status } from "../abi/statuses.js";
import { TdLimit } from "../abi/td-config.js";
import type { Access } from "../checkpoint/checkpoint.js";
import type { Cpu, Machine } from "../hw/machine.js";
import type { Memory } from "../hw/memory.js";
import type { Registers } from "../hw/registers.js";
import { HeldLocks } from "../locks/held-locks.js";
import { Lock } from "../locks/lock.js";
import { Attempt, isHeld, LockBit } from "../locks/lock-word.js";
import type { Leaf } from "./leaf.js";
import type { Conflict, Observer } from "./observer.js";
import { Outcome } from "./outcome.js";
import { RecentTd } from "./recent-td.js";
import { SeptEntry } from "./sept/entry.js";
import { L2Entry } from "./sept/l2-entry.js";
import { TableGuard } from "./sept/table-guard.js";
import { Globals, GlobalWord } from "./state/globals.js";
import { LpState } from "./state/lp-state.js";
import { Pamt, PamtEntry } from "./state/pamt.js";
import { Td, type TdLock } from "./state/td.js";
import { Vcpu } from "./state/vcpu.js";

/** What a status points at: a register, or an operand that has none. */
export type OperandId = Reg | Operand;

/** What a handler returns when the call does not return to its caller. `call.outcome` says what happened instead. */
export const DIVERTED = -1 as Status;

const PAMT_VIEWS = 32;

/**
 * What a handler works with: the LP, views of the structures that it finds, and the call's result. There is one for
 * each LP and thread, and it holds nothing that outlives a call.
 *
 * A step that can fail returns false or null and leaves its status here, so the handler returns `call.status`.
 */
export class Call {
  readonly machine: Machine;
  readonly memory: Memory;
  readonly regs: Registers;
  readonly locks: HeldLocks;
  readonly lp: LpState;
  readonly sys: Globals;
  readonly pamt: Pamt;
  /** The TD that the call is about. In a guest's call, the caller's, as `vcpu` is. */
  readonly td: Td;
  readonly vcpu: Vcpu;
  /** For the leaves that take two TDs. */
  readonly otherTd: Td;
  /** The L1 Secure EPT entry that the call is about. */
  readonly entry: SeptEntry;
  /** For looking at a second one, such as a child or an operand's. */
  readonly otherEntry: SeptEntry;
  /** Likewise, beside those of `l2Entry`. */
  readonly otherL2Entry: L2Entry;
  readonly tableGuard: TableGuard;
  readonly recentTd: RecentTd;
  observer: Observer | null = null;

  leaf!: Leaf;
  version = 0;
  outcome: Outcome = Outcome.RETURNED;
  /** The exception that the guest gets as an entry completes, or RETURNED. */
  event: Outcome = Outcome.RETURNED;
  status: Status = Status.SUCCESS;
  /** RAX bits 31:0. They count only if the handler returns the `status` that they were set with. */
  details = 0;
  /** Why the call was refused, in words, where the status alone does not say. */
  reason = "";

  private readonly featuresLo: number;
  private readonly featuresHi: number;
  private readonly l2Entries: readonly L2Entry[];
  private readonly pamtRing: PamtEntry;
  private lastPamtView: PamtEntry;
  private readonly otherLock: Lock = new Lock();
  private readonly conflict: Conflict = { kind: 0, mode: 0, frame: NO_FRAME, offset: 0, subject: NO_FRAME, word: 0 };

  constructor(readonly cpu: Cpu) {
    const { machine } = cpu;
    this.machine = machine;
    this.memory = machine.memory;
    this.regs = cpu.regs;
    this.locks = new HeldLocks(cpu);
    this.lp = new LpState(cpu);
    this.sys = new Globals(machine);
    this.pamt = new Pamt(machine);
    this.td = new Td(machine);
    this.vcpu = new Vcpu(machine);
    this.otherTd = new Td(machine);
    this.entry = new SeptEntry(machine);
    this.otherEntry = new SeptEntry(machine);
    this.otherL2Entry = new L2Entry(machine);
    this.l2Entries = Array.from({ length: TdLimit.L2_VMS }, () => new L2Entry(machine));
    this.recentTd = new RecentTd(this.pamt, this.td, this.locks);
    this.tableGuard = new TableGuard(machine, this.locks);
    this.featuresLo = Number(BigInt.asIntN(32, machine.config.features));
    this.featuresHi = Number(machine.config.features >> 32n);
    const views = Array.from({ length: PAMT_VIEWS }, () => new PamtEntry(this.pamt));
    for (const [i, view] of views.entries()) view.next = views[(i + 1) % PAMT_VIEWS];
    this.pamtRing = this.lastPamtView = views[0];
  }

  has(feature: Feature): boolean {
    return (((feature < 32 ? this.featuresLo : this.featuresHi) >> feature) & 1) !== 0;
  }

  /** The cursor for the Secure EPT of L2 VM `vm`, from 1 to 3. */
  l2Entry(vm: number): L2Entry {
    return this.l2Entries[vm - 1];
  }

  /** Forgets the last call. The views start over, so a call like the last finds them pointing where it needs. */
  reset(): void {
    this.memory.watch();
    this.outcome = Outcome.RETURNED;
    this.event = Outcome.RETURNED;
    this.status = Status.SUCCESS;
    this.details = 0;
    this.reason = "";
    this.lastPamtView = this.pamtRing;
  }

  /** A PAMT view that stays good until 31 more have been taken. */
  pamtView(): PamtEntry {
    this.lastPamtView = this.lastPamtView.next;
    return this.lastPamtView;
  }

  /** Gives a status its details. */
  answer(status: Status, details = 0, reason = ""): Status {
    this.status = status;
    this.details = details;
    this.reason = reason;
    return status;
  }

  invalid(operand: OperandId, reason: string): Status {
    return this.answer(Status.OPERAND_INVALID, operand, reason);
  }

  /** `answer`, for a step that returns null when it fails. */
  fail(status: Status, details = 0, reason = ""): null {
    this.answer(status, details, reason);
    return null;
  }

  divert(outcome: Outcome): Status {
    this.outcome = outcome;
    return this.answer(DIVERTED);
  }

  /** Whether an event is pending that should stop an interruptible leaf. */
  poll(): boolean {
    return this.cpu.interrupts.poll(this.lp.inGuest);
  }

  /** Passes the checkpoint for a page's contents as a whole. */
  reachPage(access: Access, frame: Frame): void {
    this.machine.seam.listener?.reach(access, frame, 0);
  }

  take(lock: Lock, mode: Mode, operand: OperandId): boolean {
    const word = this.locks.acquire(lock, mode);
    return word === Attempt.ACQUIRED || this.lose(lock, mode, operand, word);
  }

  /** Makes the last lock taken, which is `lock`, exclusive. */
  upgrade(lock: Lock, operand: OperandId): boolean {
    const word = this.locks.upgrade();
    return word === Attempt.ACQUIRED || this.lose(lock, Mode.EXCLUSIVE, operand, word);
  }

  lock(td: Td, which: TdLock, mode: Mode): boolean {
    return this.take(td.locks[which.index], mode, which.operand);
  }

  /** Locks one PAMT entry, without its ancestors. */
  lockPamt(entry: PamtEntry, mode: Mode, operand: OperandId): boolean {
    return this.take(entry.lock, mode, operand);
  }

  /** Locks an entry that a walk has reached, and reads it again: it may have changed since. */
  lockEntry(entry: SeptEntry, operand: OperandId): boolean {
    // A guest's epoch reference keeps its table, and so does the block that PROMOTE needs in a TD that can run.
    const { td } = this;
    const kept =
      this.leaf.guest || (isIn(td.opState, OpStates.TLB_TRACKING_REQUIRED) && !this.has(Feature.NON_BLOCKING_RESIZE));
    if (kept) return this.lockKeptEntry(entry, operand);
    const lock = this.lockOf(entry);
    const word = this.tableGuard.acquire(td, entry, lock);
    if (word !== Attempt.ACQUIRED) return this.lose(lock, Mode.EXCLUSIVE, operand, word);
    entry.read();
    return true;
  }

  /** `lockEntry`, in a table that cannot be discarded meanwhile. */
  lockKeptEntry(entry: SeptEntry, operand: OperandId): boolean {
    if (!this.take(this.lockOf(entry), Mode.EXCLUSIVE, operand)) return false;
    entry.read();
    return true;
  }

  lockGlobal(mode: Mode): boolean {
    return this.lockWord(LockKind.GLOBAL, mode, this.sys.frame, GlobalWord.GLOBAL_LOCK, this.sys.frame, 0);
  }

  lockWord(kind: LockKind, mode: Mode, frame: Frame, offset: number, subject: Frame, operand: OperandId): boolean {
    return this.take(this.otherLock.point(kind, this.memory.wordsOf(frame), frame, offset, subject), mode, operand);
  }

  private lockOf(entry: SeptEntry): Lock {
    entry.mark = this.locks.mark;
    return this.otherLock.point(LockKind.SEPT_ENTRY, entry.words, entry.table, entry.offset, this.td.frame);
  }

  private lose({ kind, frame, offset, subject }: Lock, mode: Mode, operand: OperandId, word: number): false {
    const yielded =
      mode === Mode.SHARED ? (word & LockBit.HOST_PRIORITY) !== 0 : !isHeld(word, kind === LockKind.SEPT_ENTRY);
    if (kind === LockKind.GLOBAL) this.answer(Status.SYS_BUSY);
    else this.answer(this.leaf.guest && yielded ? Status.OPERAND_BUSY_HOST_PRIORITY : Status.OPERAND_BUSY, operand);

    const { conflict } = this;
    conflict.kind = kind;
    conflict.mode = mode;
    conflict.frame = frame;
    conflict.offset = offset;
    conflict.subject = subject;
    conflict.word = word;
    this.observer?.lost(this, conflict);
    return false;
  }
}
