import { Effect, rivalsOf } from "../engine/effects.js";
import { effectOf, StepFlag, type StepLog, type Touch, wordOf } from "../engine/step-log.js";

/** What a step touched. */
export type Footprint = readonly Touch[];

/** Stands for all that steps read without a checkpoint. Each step reads it, and one flagged GLOBAL writes it. */
const GLOBALS_WORD = -1;
const GLOBALS_WRITTEN: Touch = GLOBALS_WORD * (Effect.ANY + 1) + Effect.WRITE;
const GLOBALS_READ: Touch = GLOBALS_WORD * (Effect.ANY + 1) + Effect.READ;

export function footprintOf(steps: StepLog, step: number): Footprint {
  const touches: Touch[] = [];
  for (let i = steps.firstTouchOf(step); i < steps.firstTouchOf(step + 1); i++) touches.push(steps.touchAt(i));
  if ((steps.flagsOf(step) & StepFlag.GLOBAL) !== 0) touches.push(GLOBALS_WRITTEN);
  return touches;
}

export function commute(first: Footprint, second: Footprint): boolean {
  if (first.at(-1) === GLOBALS_WRITTEN || second.at(-1) === GLOBALS_WRITTEN) return false;
  for (const one of first) {
    for (const other of second) {
      if (wordOf(one) === wordOf(other) && (rivalsOf(effectOf(one)) & effectOf(other)) !== 0) return false;
    }
  }
  return true;
}

/** A step of a schedule. */
export interface Move {
  readonly actor: number;
  readonly flags: number;
  readonly footprint: Footprint;
}

const EFFECTS = [Effect.READ, Effect.SHARE, Effect.WRITE];

/** Goes through a schedule, forwards or backwards, and knows which steps so far do not commute with the next. */
class Rivals {
  /** By actor: the nearest such step, or −1. */
  readonly nearest: Int32Array;
  /** By word, then by actor and effect: the nearest step that had it. */
  private readonly uses = new Map<number, number[]>();
  private readonly hasGlobals: boolean;

  constructor(
    private readonly moves: readonly Move[],
    private readonly actors: number,
  ) {
    this.nearest = new Int32Array(actors);
    this.hasGlobals = moves.some(({ flags }) => (flags & StepFlag.GLOBAL) !== 0);
  }

  visit(step: number): void {
    const { actor, footprint } = this.moves[step];
    this.nearest.fill(-1);
    for (const touch of footprint) this.note(step, actor, touch);
    if (this.hasGlobals) this.note(step, actor, GLOBALS_READ);
  }

  private note(step: number, actor: number, touch: Touch): void {
    const { actors, nearest } = this;
    let uses = this.uses.get(wordOf(touch));
    if (uses === undefined) {
      uses = new Array<number>(actors * EFFECTS.length).fill(-1);
      this.uses.set(wordOf(touch), uses);
    }
    const rivals = rivalsOf(effectOf(touch));
    for (let i = 0; i < EFFECTS.length; i++) {
      if (EFFECTS[i] === effectOf(touch)) uses[actor * EFFECTS.length + i] = step;
      if ((rivals & EFFECTS[i]) === 0) continue;
      for (let other = 0; other < actors; other++) {
        if (other !== actor) nearest[other] = Math.max(nearest[other], uses[other * EFFECTS.length + i]);
      }
    }
  }
}

/** The steps that do not commute with some later step of another actor. Only a preemption before those can matter. */
export function contendedSteps(moves: readonly Move[], actors: number): number[] {
  const rivals = new Rivals(moves, actors);
  const contended: number[] = [];
  for (let step = moves.length - 1; step >= 0; step--) {
    rivals.visit(step);
    if (rivals.nearest.some((rival) => rival >= 0)) contended.push(step);
  }
  return contended;
}

/**
 * Finds the races of source-set DPOR: pairs of steps that do not commute, and that nothing between them orders. For
 * each whose second step is `from` or later, `reverse` gets the first step, and a mask of the actors, any one of which
 * can begin a schedule in which the two are the other way round.
 */
export function findRaces(
  moves: readonly Move[],
  actors: number,
  from: number,
  reverse: (step: number, starters: number) => void,
): void {
  const rivals = new Rivals(moves, actors);
  const { nearest } = rivals;
  // By step and actor: that actor's last step that happens before this one, or is it.
  const clocks = new Int32Array(moves.length * actors);
  const last = new Int32Array(actors).fill(-1);
  for (let step = 0, lull = -1; step < moves.length; step++) {
    const { actor, flags } = moves[step];
    if ((flags & StepFlag.AFTER_LULL) !== 0) lull = step - 1;
    rivals.visit(step);
    nearest[actor] = last[actor];
    const races: number[] = [];
    for (let other = 0; other < actors; other++) {
      let known = lull;
      for (let via = 0; via < actors; via++) {
        if (via !== other && nearest[via] >= 0) known = Math.max(known, clocks[nearest[via] * actors + other]);
      }
      if (other !== actor && nearest[other] > known && step >= from) races.push(nearest[other]);
      clocks[step * actors + other] = other === actor ? step : Math.max(known, nearest[other]);
    }
    last[actor] = step;
    for (const first of races) reverse(first, startersOf(moves, clocks, actors, first, step));
  }
}

/** The actors whose first step after `first`, and no later than `second`, depends on no step from `first` on. */
function startersOf(moves: readonly Move[], clocks: Int32Array, actors: number, first: number, second: number): number {
  let seen = 1 << moves[first].actor;
  let starters = 0;
  for (let step = first + 1; step <= second && seen !== 2 ** actors - 1; step++) {
    const { actor } = moves[step];
    if ((seen & (1 << actor)) !== 0) continue;
    seen |= 1 << actor;
    const horizon = step === second ? first : first - 1;
    let free = true;
    for (let other = 0; other < actors; other++) free &&= other === actor || clocks[step * actors + other] <= horizon;
    if (free) starters |= 1 << actor;
  }
  return starters;
}
