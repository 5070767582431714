import type { Arena } from "../engine/arena.js";
import { type Chooser, withoutPreemption } from "../engine/chooser.js";
import type { Fairness } from "../engine/fairness.js";
import { type Roster, Seat, Standing } from "../engine/roster.js";
import { MAX_DETAILED_STEPS, type StepLog, Stop } from "../engine/step-log.js";

const enum Word {
  LENGTH = 0,
  AVOIDED,
  /** Retries that the last actor of the prefix may still make, or `ENDED`. */
  INDULGED,
  COUNT,
}

const ENDED = -1;

/** Takes the first steps as it has been told, and the rest without preemptions or interrupts. */
export class Prefix implements Chooser {
  private readonly words: Int32Array;
  /** By step: twice the actor, plus 1 if an interrupt arrives. */
  private readonly choices: Uint8Array;

  constructor(
    arena: Arena,
    private readonly roster: Roster,
    private readonly steps: StepLog,
    private readonly fairness: Fairness,
  ) {
    this.words = arena.words(Word.COUNT);
    this.choices = arena.bytes(MAX_DETAILED_STEPS);
  }

  set(step: number, actor: number, interrupted: boolean): void {
    this.choices[step] = 2 * actor + +interrupted;
  }

  /**
   * After `length` steps, the actors in the mask `avoided` are chosen last, and a loop that is stuck there goes round
   * `retries` more times.
   */
  prepare(length: number, avoided: number, retries = 0): void {
    this.words[Word.INDULGED] = retries;
    this.words[Word.LENGTH] = length;
    this.words[Word.AVOIDED] = avoided;
  }

  /** Whether that loop ended, or the schedule did, before it had used them up. */
  get gaveUp(): boolean {
    return this.words[Word.INDULGED] !== 0;
  }

  next(actor: number, stop: Stop): number {
    const { roster, steps } = this;
    if (steps.count < this.words[Word.LENGTH]) {
      const chosen = this.choices[steps.count] >> 1;
      if (roster.canRun(chosen)) return chosen;
    } else if (this.words[Word.INDULGED] > 0 && stop !== Stop.CHECKPOINT) {
      if (this.indulge(actor, stop)) return actor;
    } else if (stop === Stop.BLOCKED) {
      const preferred = roster.runnable() & ~this.words[Word.AVOIDED];
      if (preferred !== 0) return lowestOf(preferred);
    }
    return withoutPreemption(roster, actor, stop);
  }

  interruptArrives(): boolean {
    const step = this.steps.count - 1;
    return step < this.words[Word.LENGTH] && (this.choices[step] & 1) !== 0;
  }

  private indulge(actor: number, stop: Stop): boolean {
    const goesOn = stop === Stop.RETRY && this.fairness.isStuck(actor);
    this.words[Word.INDULGED] = goesOn ? this.words[Word.INDULGED] - 1 : ENDED;
    if (goesOn) this.roster.set(actor, Seat.STANDING, Standing.READY);
    return goesOn;
  }
}

/** The first actor in a mask. */
export function lowestOf(actors: number): number {
  return 31 - Math.clz32(actors & -actors);
}
