import type { Finding } from "../../abi/errors.js";
import { BoardWord } from "../../hw/board.js";
import type { Processor } from "../../lp/processor.js";
import { describeLp } from "../../runner/findings.js";
import type { Arena } from "./arena.js";
import { Baton } from "./baton.js";
import type { Chooser } from "./chooser.js";
import { Contention } from "./contention.js";
import { Fairness } from "./fairness.js";
import { Mailbox } from "./mailbox.js";
import { NOBODY, Roster, Seat, Standing } from "./roster.js";
import { StepFlag, StepLog, Stop } from "./step-log.js";
import { type Script, TurnLog } from "./turn-log.js";

/** How one schedule is run. */
export interface Settings {
  readonly patience: number;
  readonly rounds: readonly number[];
  /** Keep each step in the log. */
  readonly detailed?: boolean;
  /** Switch only between the steps of a litmus test. */
  readonly serial?: boolean;
  /** Tell the onlookers what happens. */
  readonly watched?: boolean;
  /** End it after this many steps. */
  readonly stepLimit?: number;
}

export const enum Phase {
  RUNNING = 0,
  /** The schedule has ended. */
  OVER = 1,
  /** So has the last one. */
  CLOSED = 2,
}

const enum Word {
  PHASE = 0,
  PULSE,
  SCHEDULE,
  CHOOSER,
  SERIAL,
  WATCHED,
  STEP_LIMIT,
  GLOBALS,
  ARRIVED,
  STOP_ASKED,
  COUNT,
}

/** What any step may read without a checkpoint. */
const GLOBAL_WORDS = [
  BoardWord.WATCH_MEMORY,
  BoardWord.ENTROPY_OFF,
  BoardWord.MICROSECONDS,
  BoardWord.MICROSECONDS + 1,
];

/** The actor whose thread prepares and judges each schedule. */
export const CONDUCTOR = 0;

/** One thread's view of the scheduler. All its state is shared, and only the holder of the baton changes it. */
export class Stage {
  readonly baton: Baton;
  readonly roster: Roster;
  readonly fairness: Fairness;
  readonly contention: Contention;
  readonly steps: StepLog;
  readonly turns: TurnLog;
  readonly mailbox: Mailbox;
  private readonly choosers: Chooser[] = [];
  private readonly words: Int32Array;
  private readonly board: Int32Array;

  constructor(
    readonly arena: Arena,
    lps: readonly Processor[],
  ) {
    this.words = arena.words(Word.COUNT);
    this.baton = new Baton(arena, lps.length);
    this.roster = new Roster(arena, lps);
    this.fairness = new Fairness(arena, this.roster);
    this.contention = new Contention(arena);
    this.steps = new StepLog(arena);
    this.turns = new TurnLog(arena, this.roster);
    this.mailbox = new Mailbox(arena);
    this.board = lps[0].cpu.machine.board;
  }

  /** Every thread adds the same ones in the same order. */
  add<Type extends Chooser>(chooser: Type): Type {
    this.choosers.push(chooser);
    return chooser;
  }

  get chooser(): Chooser {
    return this.choosers[this.words[Word.CHOOSER]];
  }

  get phase(): Phase {
    return this.words[Word.PHASE];
  }

  /** The number of the current schedule, counting from 1. */
  get schedule(): number {
    return this.words[Word.SCHEDULE];
  }

  get serial(): boolean {
    return this.words[Word.SERIAL] !== 0;
  }

  get watched(): boolean {
    return this.words[Word.WATCHED] !== 0;
  }

  /** It changes for as long as nothing hangs. Any thread may read it. */
  get pulse(): number {
    return Atomics.load(this.words, Word.PULSE);
  }

  beat(): void {
    this.words[Word.PULSE]++;
  }

  /** Whether the thread that asked for the search wants it to end. That thread may set it at any time. */
  get stopAsked(): boolean {
    return Atomics.load(this.words, Word.STOP_ASKED) !== 0;
  }

  askToStop(): void {
    Atomics.store(this.words, Word.STOP_ASKED, 1);
  }

  /** Each thread says when it has loaded, and the conductor's waits for all. */
  arrive(actor: number): void {
    let arrived = Atomics.add(this.words, Word.ARRIVED, 1) + 1;
    Atomics.notify(this.words, Word.ARRIVED);
    for (; actor === CONDUCTOR && arrived < this.roster.count; arrived = Atomics.load(this.words, Word.ARRIVED)) {
      Atomics.wait(this.words, Word.ARRIVED, arrived);
    }
  }

  /** Begins a schedule in which the first `bodies` actors have a body, and returns who goes first. */
  open(chooser: Chooser, bodies: number, settings: Settings): number {
    const { words } = this;
    words[Word.PHASE] = Phase.RUNNING;
    words[Word.SCHEDULE]++;
    words[Word.CHOOSER] = this.choosers.indexOf(chooser);
    words[Word.SERIAL] = settings.serial ? 1 : 0;
    words[Word.WATCHED] = settings.watched ? 1 : 0;
    words[Word.STEP_LIMIT] = settings.stepLimit ?? -1;
    this.roster.reset(bodies, settings.rounds);
    this.fairness.reset(settings.patience);
    this.steps.reset(settings.detailed ?? false);
    this.turns.reset();
    return this.choose(this.roster.count - 1, Stop.BLOCKED, 0);
  }

  /** Decides who takes the next step. Returns NOBODY if the schedule ends instead. */
  choose(actor: number, stop: Stop, spot: number): number {
    const { steps, roster } = this;
    this.beat();
    if (steps.detailed && this.globalsChanged()) steps.flag(StepFlag.GLOBAL);
    if (steps.count === this.words[Word.STEP_LIMIT]) return this.end(null);
    let flags: number = StepFlag.AFTER_CHECKPOINT;
    if (stop !== Stop.CHECKPOINT) {
      const livelock = this.fairness.verdict();
      if (livelock !== null) return this.end(livelock);
      const lull = roster.nextAfter(actor) === NOBODY;
      if (lull && !this.fairness.passTime()) return this.end(this.deadlock());
      if (lull) this.globalsChanged();
      flags = (lull ? StepFlag.AFTER_LULL : 0) | (stop === Stop.RETRY ? StepFlag.AFTER_RETRY : 0);
    }
    if (steps.detailed) steps.prepare(flags, roster.runnable());
    const next = this.chooser.next(actor, stop, spot);
    if (next !== actor || stop === Stop.BLOCKED) {
      this.turns.pass(stop, next);
      roster.set(next, Seat.STANDING, Standing.READY);
    }
    steps.begin(next);
    return next;
  }

  end(finding: Finding | null): typeof NOBODY {
    if (finding !== null) this.mailbox.post(finding);
    this.words[Word.PHASE] = Phase.OVER;
    return NOBODY;
  }

  /** Once a schedule has ended, each thread that is still in a body unwinds, and then the conductor goes on. */
  nextToUnwind(): number {
    return Math.max(this.roster.find(Seat.ON_STACK, 1), CONDUCTOR);
  }

  /** Sends the other threads home. */
  close(): void {
    this.words[Word.PHASE] = Phase.CLOSED;
    for (let actor = CONDUCTOR + 1; actor < this.roster.count; actor++) this.baton.give(actor);
  }

  /** The choices of the current schedule so far. */
  script(): Script {
    const { roster, turns } = this;
    const rounds = roster.lps.map((_, actor) => roster.roundLimitOf(actor));
    return { turns: turns.turns(), arrivals: turns.arrivals(), patience: this.fairness.patience, rounds };
  }

  private deadlock(): Finding | null {
    const { roster } = this;
    if (roster.find(Seat.STANDING, Standing.PARKED) === NOBODY) return null;
    const waiting = roster.lps.filter((_, actor) => roster.get(actor, Seat.STANDING) === Standing.PARKED);
    return { kind: "deadlock", message: `no LP can go on. ${waiting.map(describeLp).join(". ")}` };
  }

  /** Whether poison, entropy or the clock has changed since this was last asked. */
  private globalsChanged(): boolean {
    let hash = 0;
    for (const word of GLOBAL_WORDS) hash = Math.imul(hash + this.board[word], 0x2c1b3c6d);
    const changed = hash !== this.words[Word.GLOBALS];
    this.words[Word.GLOBALS] = hash;
    return changed;
  }
}
