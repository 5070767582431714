import { LockKind } from "../abi/locks.js";
import { LOCKS } from "../abi/names.js";
import { Reg } from "../abi/registers.js";
import { Status } from "../abi/statuses.js";
import { Random } from "../hw/random.js";
import type { Holder } from "../locks/lock-word.js";
import type { Call } from "../module/call.js";
import { leafNamed } from "../module/leaf-table.js";
import type { Conflict, Observer } from "../module/observer.js";
import { Outcome } from "../module/outcome.js";
import { isBusy, isInterrupted, isPriorityTimeout, isVmcallExit, statusOf } from "./answers.js";
import { Attribution, isPamtLock, UNKNOWN } from "./attribution.js";
import { addSample } from "./distribution.js";
import type { DrainTimers } from "./epoch-drain.js";
import { Blame, Cell, type ConflictKey, holdCell, LeafCell, type Ledger, Limit, leafCell, NO_LOCK } from "./ledger.js";
import type { Stopwatch } from "./stopwatch.js";
import { Streaks } from "./streaks.js";

/** A call that has ended. The observer reuses the object. */
export interface Span {
  start: number;
  end: number;
  /** A bit for each `LockKind` that it took. */
  locks: number;
  /** The last lock that it lost, or why else it was busy. */
  loss: ConflictKey | null;
}

/** Hears of every call, with its times. */
export interface Tracer {
  began(call: Call): void;
  ended(call: Call, span: Span): void;
  exited(call: Call, now: number): void;
}

/** A leaf's first calls are all timed. After those, the mean gap between timed calls grows to this. */
const SAMPLING_STRIDE = 512;
const CALLS_PER_STRIDE = 32;

const VP_ENTER = leafNamed("TDH.VP.ENTER").index;
const MEM_TRACK = leafNamed("TDH.MEM.TRACK").index;
const KINDS = Int32Array.from(LOCKS.values());

/** Counts one LP's calls into its ledger. A call that succeeds and is not timed costs a few loads and stores. */
export class CallObserver implements Observer {
  /** By leaf: calls until the next that is timed, how many that one stands for, and how many there have been. */
  private readonly countdown = new Int32Array(Limit.LEAVES);
  private readonly stride = new Int32Array(Limit.LEAVES).fill(1);
  private readonly seen = new Float64Array(Limit.LEAVES);
  private readonly open: Uint8Array;
  private readonly tracing: boolean;
  /** The call in progress is timed, or has lost a lock. */
  private notable = false;
  private timed = false;
  /** How many calls its times stand for. 0 if it is only timed for a tracer. */
  private weight = 0;
  /** Its RCX, which holds what a leaf acts on. */
  private target = 0;
  private readonly span: Span = { start: 0.5, end: 0.5, locks: 0, loss: null };
  /** The timed TDH.VP.ENTER whose guest is running. */
  private readonly residence = { start: 0.5, locks: 0, weight: 0 };
  private readonly loss: ConflictKey = {
    leaf: 0,
    status: 0,
    details: 0,
    lock: 0,
    holder: 0,
    holderLp: 0,
    inList: false,
  };
  private readonly acquiredBefore: Float64Array;
  private readonly streaks: Streaks;
  private readonly attribution: Attribution;
  private readonly random: Random;

  constructor(
    call: Call,
    private readonly ledger: Ledger,
    private readonly drains: DrainTimers,
    private readonly now: Stopwatch,
    private readonly tracers: readonly Tracer[],
  ) {
    this.acquiredBefore = ledger.acquisitions.slice();
    this.streaks = new Streaks(ledger);
    this.open = this.streaks.open;
    this.tracing = tracers.length > 0;
    this.attribution = new Attribution(call.machine);
    this.random = new Random(call.machine.config.seed, ~call.cpu.id - 1);
  }

  began(call: Call): void {
    this.target = call.regs.lo(Reg.RCX) ^ call.regs.hi(Reg.RCX);
    if (--this.countdown[call.leaf.index] <= 0 || this.tracing) this.startTiming(call);
  }

  lost(call: Call, conflict: Conflict): void {
    if (this.span.loss !== null) this.countListLoss();
    this.notable = true;
    this.ledger.cells[Cell.FAILURES + conflict.kind]++;
    this.noteLoss(call, conflict.kind, this.attribution.ofLock(call, conflict));
  }

  ended(call: Call): void {
    const leaf = call.leaf.index;
    if (this.notable || this.open[leaf] !== 0) this.settle(call);
    else if (call.outcome === Outcome.RETURNED && call.status === Status.SUCCESS) this.ledger.countSuccess(leaf);
    else if (isVmcallExit(call)) this.ledger.countSuccess(leaf);
    else if (leaf !== VP_ENTER || call.outcome !== Outcome.ENTERED) this.settle(call);
  }

  exited(call: Call): void {
    this.count(VP_ENTER, call.regs.hi(Reg.RAX));
    if (this.tracing || this.residence.weight !== 0 || this.drains.isRunning(call.td)) this.timeExit(call);
  }

  private startTiming(call: Call): void {
    const leaf = call.leaf.index;
    this.notable = this.timed = true;
    this.weight = this.countdown[leaf] <= 0 ? this.nextSample(leaf) : 0;
    for (let i = 0; i < this.tracers.length; i++) this.tracers[i].began(call);
    // A tracer has every call timed, so the last one's `locksTaken` has left these up to date.
    if (!this.tracing) this.acquiredBefore.set(this.ledger.acquisitions);
    this.span.start = this.now();
  }

  /** Returns the weight of this sample. The gap to the next is random, so no loop can stay in step with it. */
  private nextSample(leaf: number): number {
    const weight = this.stride[leaf];
    this.seen[leaf] += weight;
    const mean = Math.min(SAMPLING_STRIDE, Math.ceil(this.seen[leaf] / CALLS_PER_STRIDE));
    this.countdown[leaf] = this.stride[leaf] = 1 + this.random.below(2 * mean - 1);
    return weight;
  }

  /** Everything but a plain success. */
  private settle(call: Call): void {
    const { span } = this;
    const leaf = call.leaf.index;
    const status = statusOf(call);
    const busy = status !== null && isBusy(status);
    const interrupted = isInterrupted(call);
    const followed = busy || interrupted || this.open[leaf] !== 0;
    if (this.timed || followed) span.end = this.now();

    if (status !== null) this.count(leaf, status);
    else this.countOutcome(call);
    if (busy) this.countBusy(call, status);
    else if (span.loss !== null) this.countListLoss();
    if (followed && !busy) this.streaks.passed(leaf, this.target, span.end, interrupted);
    if (this.timed) this.finishTiming(call);
    span.loss = null;
    this.notable = this.timed = false;
  }

  private count(leaf: number, status: Status): void {
    if (status === Status.SUCCESS) this.ledger.countSuccess(leaf);
    else this.ledger.countStatus(leaf, status);
  }

  private countOutcome({ leaf, outcome, reason }: Call): void {
    if (leaf.index === VP_ENTER && outcome === Outcome.ENTERED) return;
    this.ledger.cells[leafCell(leaf.index, LeafCell.OUTCOMES) + outcome]++;
    if (outcome === Outcome.HALTED && reason !== "") this.ledger.haltReason = `${leaf.name}: ${reason}`;
  }

  private countBusy(call: Call, status: Status): void {
    const { loss, ledger, attribution } = this;
    if (status === Status.PREVIOUS_TLB_EPOCH_BUSY) this.noteLoss(call, LockKind.EPOCH, attribution.ofEpoch(call));
    else if (this.span.loss === null) {
      const holder = status === Status.SYS_BUSY ? attribution.ofModule(call) : UNKNOWN;
      this.noteLoss(call, NO_LOCK, holder);
    }
    loss.status = status;
    if (call.outcome === Outcome.RETURNED) loss.details = call.details;
    if (isPriorityTimeout(call)) ledger.cells[Cell.PRIORITY_TIMEOUTS]++;
    const row = ledger.countConflict(loss);
    this.streaks.lost(loss.leaf, this.target, this.span.end, row, loss.holder === Blame.HOST_PRIORITY);
  }

  private noteLoss(call: Call, lock: LockKind, holder: Holder): void {
    const { loss } = this;
    loss.leaf = call.leaf.index;
    loss.status = call.status === Status.OPERAND_BUSY_HOST_PRIORITY ? Status.OPERAND_BUSY : call.status;
    loss.details = call.details;
    loss.lock = lock;
    loss.holder = holder.leaf;
    loss.holderLp = holder.lp;
    loss.inList = false;
    this.span.loss = loss;
  }

  private countListLoss(): void {
    this.loss.inList = true;
    this.ledger.countConflict(this.loss);
  }

  private finishTiming(call: Call): void {
    const { span } = this;
    span.locks = this.locksTaken();
    if (this.weight !== 0) this.addSamples(call);
    for (let i = 0; i < this.tracers.length; i++) this.tracers[i].ended(call, span);
  }

  private locksTaken(): number {
    const { acquiredBefore } = this;
    const { acquisitions } = this.ledger;
    let locks = 0;
    for (let i = 0; i < KINDS.length; i++) {
      const kind = KINDS[i];
      if (acquisitions[kind] === acquiredBefore[kind]) continue;
      acquiredBefore[kind] = acquisitions[kind];
      locks |= 1 << kind;
    }
    return locks;
  }

  /** A lock counts as held for the whole of its call: to time it alone would take longer than the call does. */
  private addSamples(call: Call): void {
    const { span, weight, residence } = this;
    const leaf = call.leaf.index;
    addSample(this.ledger.cells, leafCell(leaf, LeafCell.LATENCY), span.end - span.start, weight);
    const stays = leaf === VP_ENTER && call.outcome === Outcome.ENTERED;
    if (stays) {
      residence.start = span.start;
      residence.locks = span.locks & RESIDENT_LOCKS;
      residence.weight = weight;
    }
    this.addHolds(stays ? span.locks & ~RESIDENT_LOCKS : span.locks, span.end - span.start, weight);
    if (leaf === MEM_TRACK && statusOf(call) === Status.SUCCESS) this.drains.start(call.td, span.end);
  }

  private addHolds(locks: number, nanoseconds: number, weight: number): void {
    for (let left = locks; left !== 0; left &= left - 1) {
      addSample(this.ledger.cells, holdCell(31 - Math.clz32(left & -left)), nanoseconds, weight);
    }
  }

  private timeExit(call: Call): void {
    const { residence, drains } = this;
    const now = this.now();
    if (residence.weight !== 0) this.addHolds(residence.locks, now - residence.start, residence.weight);
    residence.weight = 0;
    const since = drains.isRunning(call.td) ? drains.stop(call.td) : Number.NaN;
    if (!Number.isNaN(since)) addSample(this.ledger.cells, Cell.EPOCH_DRAIN, now - since, 1);
    for (let i = 0; i < this.tracers.length; i++) this.tracers[i].exited(call, now);
  }
}

/** The locks that TDH.VP.ENTER keeps until the TD exit, a bit for each kind. */
export const RESIDENT_LOCKS: number = KINDS.filter(isPamtLock).reduce((set, kind) => set | (1 << kind), 0);
