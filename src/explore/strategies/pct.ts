import type { Arena } from "../engine/arena.js";
import { NOBODY, type Roster } from "../engine/roster.js";
import { Stop } from "../engine/step-log.js";
import type { Dice } from "./dice.js";
import type { RandomChooser } from "./sampling.js";

/** How many times the priorities change in a schedule. Most races need few, and are likeliest with just so many. */
const CHANGES = [1, 1, 2, 2, 3, 3, 4, 5, 8];
const MAX_CHANGES = Math.max(...CHANGES);

const enum Word {
  LOWEST = 0,
  NEXT_CHANGE,
  /** An actor that waits drops too, so that waking it is no preemption. Half of all schedules have this. */
  WAITERS_DROP,
  COUNT,
}

/**
 * Probabilistic concurrency testing: of the actors that can run, the one with the highest priority does, and at a few
 * random steps the one that is running drops to the lowest. Only candidates are counted as steps.
 */
export class Pct implements RandomChooser {
  private readonly words: Int32Array;
  private readonly priorities: Int32Array;
  /** In order, and ended by one that never comes. */
  private readonly changes: Int32Array;

  constructor(
    arena: Arena,
    private readonly roster: Roster,
    private readonly dice: Dice,
  ) {
    this.words = arena.words(Word.COUNT);
    this.priorities = arena.words(roster.count);
    this.changes = arena.words(MAX_CHANGES + 1);
  }

  prepare(candidates: number): void {
    const { random } = this.dice;
    this.words.fill(0);
    this.words[Word.WAITERS_DROP] = random.below(2);
    for (let actor = 0; actor < this.roster.count; actor++) this.priorities[actor] = random.word() >>> 1;
    this.changes.fill(2 ** 31 - 1);
    for (let i = random.pick(CHANGES) - 1; i >= 0; i--) this.changes[i] = 1 + random.below(candidates);
    this.changes.sort();
  }

  next(actor: number, stop: Stop, spot: number): number {
    const { roster, dice, words, priorities } = this;
    if (stop === Stop.CHECKPOINT) {
      if (!dice.matters(spot)) return actor;
      if (dice.isCandidate(actor, spot) && dice.candidates >= this.changes[words[Word.NEXT_CHANGE]]) {
        words[Word.NEXT_CHANGE]++;
        priorities[actor] = --words[Word.LOWEST];
      }
    } else if (!roster.canRun(actor) && (stop === Stop.RETRY || words[Word.WAITERS_DROP] !== 0)) {
      priorities[actor] = --words[Word.LOWEST];
    }
    let best = stop === Stop.CHECKPOINT ? actor : NOBODY;
    for (let other = 0; other < roster.count; other++) {
      if ((best === NOBODY || priorities[other] > priorities[best]) && roster.canRun(other)) best = other;
    }
    return best;
  }

  interruptArrives(_actor: number, _poll: number, rate: number): boolean {
    return this.dice.interruptArrives(rate);
  }
}
