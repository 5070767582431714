import type { Frame } from "../../abi/addresses.js";
import { Violation } from "../../abi/errors.js";
import type { LockKind, Mode } from "../../abi/locks.js";
import { Access, type Checkpoint, type Deed } from "../../checkpoint/checkpoint.js";
import { baseOf, type Journal, type Memory } from "../../hw/memory.js";
import { LockBit } from "../../locks/lock-word.js";
import type { Processor } from "../../lp/processor.js";
import type { Turns } from "../../lp/turns.js";
import type { Call } from "../../module/call.js";
import type { Conflict, Observer } from "../../module/observer.js";
import { Outcome } from "../../module/outcome.js";
import { Effect, spotOf } from "./effects.js";
import { Restraint } from "./fairness.js";
import { PageWatch } from "./page-watch.js";
import { NOBODY, type Roster, Seat, Standing } from "./roster.js";
import { Phase, type Stage } from "./stage.js";
import { StepFlag, Stop } from "./step-log.js";

/** Hears what an actor does in a schedule that is watched. */
export interface Onlooker extends Observer, Pick<Checkpoint, "acquired" | "released" | "hostDid" | "guestAccesses"> {
  /** The actor has lost the turn, for this reason. `step` is the last that it took. */
  stopped?(stop: Stop, step: number): void;
  interrupted?(): void;
}

/** Thrown through a body whose schedule has ended. It is no Error, since making a stack trace takes long. */
const UNWIND = Symbol("the schedule has ended");

/** Runs one LP under the scheduler, on that LP's thread. */
export class Actor implements Checkpoint, Turns, Observer {
  /** What the LP does in each schedule. */
  body: () => void = () => {};
  onlooker: Onlooker | null = null;
  /** The observer that the LP had before, which hears of the calls that it makes outside a schedule. */
  readonly bystander: Observer | null;
  /** Blocks until this thread has the baton. */
  awaitTurn: () => void = () => void this.stage.baton.take(this.id);
  readonly lp: Processor;
  private readonly roster: Roster;
  private readonly memory: Memory;
  private readonly pages: PageWatch;
  private schedule = 0;
  private audience: Onlooker | null = null;

  constructor(
    private readonly stage: Stage,
    readonly id: number,
    snapshot: Journal,
  ) {
    this.roster = stage.roster;
    this.lp = stage.roster.lps[id];
    this.memory = this.lp.cpu.machine.memory;
    this.bystander = this.lp.call.observer;
    this.pages = new PageWatch(this.memory, snapshot, stage.steps);
    this.memory.setJournal(this.pages);
  }

  /** Puts the thread's checkpoints and waits under the scheduler. */
  attach(): void {
    const { lp } = this;
    lp.cpu.machine.seam.listener = this;
    lp.processors.turns = this;
    lp.call.observer = this;
    this.pages.clear();
  }

  /** Called with the baton. Runs until the LP is idle or the schedule has ended, and returns who gets the baton. */
  act(): number {
    const { stage, roster, id, lp } = this;
    try {
      roster.set(id, Seat.ON_STACK, 1);
      if (this.schedule !== stage.schedule) {
        this.schedule = stage.schedule;
        this.audience = stage.watched ? this.onlooker : null;
        // The last schedule may have ended in a call, whose locks the snapshot has since taken back.
        lp.call.locks.keep();
        this.body();
      }
      lp.cpu.interrupts.resetDoorbell();
      lp.takeInterrupts();
      roster.set(id, Seat.ON_STACK, 0);
      roster.set(id, Seat.STANDING, Standing.IDLE);
      const next = this.choose(Stop.BLOCKED, 0);
      if (next !== NOBODY) return next;
    } catch (error) {
      this.pages.flush();
      // Whatever a body throws while it is being unwound comes of that.
      if (stage.phase === Phase.RUNNING) stage.mailbox.postError(error);
      stage.end(null);
    }
    roster.set(id, Seat.ON_STACK, 0);
    return stage.nextToUnwind();
  }

  /** Whether the body may go round once more. */
  more(): boolean {
    const { roster, id } = this;
    if (roster.get(id, Seat.ROUNDS) >= roster.get(id, Seat.ROUND_LIMIT)) return false;
    roster.countUp(id, Seat.ROUNDS);
    this.stage.fairness.beginRound(id);
    this.stage.beat();
    return true;
  }

  /** Between two steps of a litmus test, which is the only place where a serial schedule switches. */
  between(): void {
    if (this.stage.serial) this.stop(Stop.CHECKPOINT, 0);
  }

  reach(access: Access, frame: Frame, offset: number): void {
    const { stage, id } = this;
    const { fairness } = stage;
    const spot = spotOf(frame, offset);
    if (!stage.serial) {
      const isEvent = access > Access.WRITE || (access === Access.WRITE && frame >= this.memory.frames);
      this.roster.advance(id, isEvent ? Seat.EVENTS : Seat.CHECKPOINTS);
      if (fairness.isInLongLoop(id)) this.retry(Restraint.LONG_LOOP);
      else this.stop(Stop.CHECKPOINT, spot);
    }
    const effect = this.effectOf(access, frame, offset);
    fairness.noteAccess(id, spot, effect);
    stage.contention.note(id, spot, effect);
    stage.steps.access(frame, offset, effect);
  }

  interruptArrives(rate: number): boolean {
    if (rate >= 1) return true;
    const { stage, id } = this;
    const poll = this.roster.countUp(id, Seat.POLLS);
    const arrives = stage.chooser.interruptArrives(id, poll, rate);
    stage.steps.flag(arrives ? StepFlag.POLLED | StepFlag.INTERRUPTED : StepFlag.POLLED);
    if (!arrives) return false;
    stage.turns.arrived(id, poll);
    this.audience?.interrupted?.();
    return true;
  }

  park(lp: Processor, deadline: number): void {
    if (lp.cpu.interrupts.rung) return;
    this.leaveIfOver();
    this.roster.park(this.id, deadline);
    this.stage.fairness.pause(this.id);
    this.stop(Stop.BLOCKED, 0);
  }

  relax(): void {
    this.roster.advance(this.id, Seat.EVENTS);
    this.retry(Restraint.RETRY);
  }

  began(call: Call): void {
    this.roster.advance(this.id, Seat.EDGES);
    this.audience?.began(call);
  }

  ended(call: Call): void {
    this.roster.advance(this.id, Seat.EDGES);
    this.audience?.ended(call);
    if (call.outcome !== Outcome.HALTED) return;
    throw new Violation("halted", `the module halted in ${call.leaf.name} on LP ${this.lp.id}: ${call.reason}`);
  }

  lost(call: Call, conflict: Conflict): void {
    this.audience?.lost(call, conflict);
  }

  exited(call: Call): void {
    this.audience?.exited(call);
  }

  acquired(kind: LockKind, mode: Mode, frame: Frame, offset: number, subject: Frame): void {
    this.audience?.acquired?.(kind, mode, frame, offset, subject);
  }

  released(kind: LockKind, mode: Mode, frame: Frame, offset: number): void {
    this.audience?.released?.(kind, mode, frame, offset);
  }

  hostDid(deed: Deed, subject: number): void {
    this.audience?.hostDid?.(deed, subject);
  }

  guestAccesses(gpaLo: number, gpaHi: number, write: boolean): void {
    this.roster.advance(this.id, Seat.EVENTS);
    this.audience?.guestAccesses?.(gpaLo, gpaHi, write);
  }

  private retry(why: Restraint): void {
    this.leaveIfOver();
    this.stage.fairness.retry(this.id, why);
    this.stop(Stop.RETRY, 0);
  }

  /** Ends the current step, and returns when this actor is to take another. */
  private stop(stop: Stop, spot: number): void {
    this.leaveIfOver();
    const next = this.choose(stop, spot);
    if (next === this.id) return;
    if (next !== NOBODY) {
      this.stage.baton.give(next);
      this.awaitTurn();
    }
    this.leaveIfOver();
  }

  private choose(stop: Stop, spot: number): number {
    this.pages.flush();
    const step = this.stage.steps.count;
    const next = this.stage.choose(this.id, stop, spot);
    if (next !== this.id || stop === Stop.BLOCKED) this.audience?.stopped?.(stop, step);
    return next;
  }

  private leaveIfOver(): void {
    if (this.stage.phase !== Phase.RUNNING) throw UNWIND;
  }

  /** A shared acquire that meets a flag fails or changes that flag, so then its order matters to other readers too. */
  private effectOf(access: Access, frame: Frame, offset: number): Effect {
    if (access === Access.READ) return Effect.READ;
    if (access === Access.RELEASE_SHARED) return Effect.SHARE;
    if (access !== Access.ACQUIRE_SHARED) return Effect.WRITE;
    const word = this.memory.peek(frame)[baseOf(frame) + offset];
    return (word & (LockBit.EXCLUSIVE | LockBit.HOST_PRIORITY)) === 0 ? Effect.SHARE : Effect.WRITE;
  }
}
