import type { Arena } from "../engine/arena.js";
import type { Roster } from "../engine/roster.js";
import { Stop } from "../engine/step-log.js";
import type { Dice } from "./dice.js";
import type { RandomChooser } from "./sampling.js";

/** A walk that tosses at every step almost never lets one actor get far, so each schedule has its own pace. */
const SWITCH_CHANCES = [1, 0.5, 0.2, 0.1, 0.03];

/** At each candidate, with some chance, any actor that can run goes next. */
export class RandomWalk implements RandomChooser {
  private readonly chance: Float64Array;

  constructor(
    arena: Arena,
    private readonly roster: Roster,
    private readonly dice: Dice,
  ) {
    this.chance = arena.doubles(1);
  }

  prepare(): void {
    this.chance[0] = this.dice.random.pick(SWITCH_CHANCES);
  }

  next(actor: number, stop: Stop, spot: number): number {
    const { dice, roster } = this;
    const tosses = stop === Stop.CHECKPOINT && dice.matters(spot) && dice.isCandidate(actor, spot);
    if (stop === Stop.CHECKPOINT && !(tosses && dice.random.chance(this.chance[0]))) return actor;
    let chosen = actor;
    for (let other = 0, candidates = 0; other < roster.count; other++) {
      if (roster.canRun(other) && dice.random.below(++candidates) === 0) chosen = other;
    }
    return chosen;
  }

  interruptArrives(_actor: number, _poll: number, rate: number): boolean {
    return this.dice.interruptArrives(rate);
  }
}
