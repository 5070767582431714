import type { Finding } from "../../abi/errors.js";
import { BoardPage } from "../../hw/board.js";
import type { Chooser } from "../engine/chooser.js";
import type { Conductor } from "../engine/conductor.js";
import type { Dice } from "./dice.js";
import { notDeterministic, type Search, type Shard } from "./search.js";

export interface RandomChooser extends Chooser {
  /** Draws what a schedule needs ahead. It is likely to have `expectedStops` stops at contended words. */
  prepare(expectedStops: number): void;
}

/** A retry loop with a bound shows its fault only if it may run out while the holder of the lock stands still. */
const PATIENCES = [0, 1, 2, 4, 16];
/** The first few schedules, and one in so many after those, are studied, and then run again as a check. */
const STUDIED_AT_FIRST = 4;
const STUDIED_EVERY = 61;
/** One schedule in so many ignores what has been learnt, which may be incomplete. */
const BLIND_EVERY = 8;

/** An endless search by random schedules, each of which has a number. Shards take every nth. */
export class Sampling implements Search {
  readonly finished = false;
  private played = 0;
  /** Moving averages of the stops at contended words, and of all stops. */
  private readonly expected = [0, 0];

  constructor(
    private readonly conductor: Conductor,
    private readonly dice: Dice,
    private readonly chooser: RandomChooser,
    private readonly seed: number,
    private readonly shard: Shard,
  ) {}

  play(): Finding | null {
    const { dice, expected } = this;
    const { steps } = this.conductor.stage;
    const blind = this.played % BLIND_EVERY === 0;
    const studied = this.played < STUDIED_AT_FIRST || this.played % STUDIED_EVERY === 0;
    const finding = this.run(blind, studied);
    if (finding !== null) return finding;
    if (studied) {
      this.repeat(blind);
      if (steps.detailed) dice.learnFrom(steps);
    }
    expected[+blind] += (dice.contendedStops - expected[+blind]) / (expected[+blind] === 0 ? 1 : 4);
    this.played++;
    return null;
  }

  private run(blind: boolean, detailed: boolean): Finding | null {
    const { dice, conductor, shard } = this;
    dice.reset(this.seed, this.played * shard.of + shard.index, blind);
    this.chooser.prepare(Math.ceil(this.expected[+blind]) + 1);
    const patience = dice.random.pick(PATIENCES);
    return conductor.play(this.chooser, { patience, rounds: conductor.program.rounds, detailed });
  }

  private repeat(blind: boolean): void {
    const { snapshot, stage } = this.conductor;
    // The pages before the heap have the held-lock records, whose places depend on earlier schedules.
    const [digest, state] = [stage.steps.digest, snapshot.hashChanges(BoardPage.HEAP)];
    const finding = this.run(blind, true);
    if (finding !== null) throw notDeterministic(`failed only the second time (${finding.message})`);
    if (stage.steps.digest !== digest) throw notDeterministic("took different steps");
    if (snapshot.hashChanges(BoardPage.HEAP) !== state) throw notDeterministic("left different values in memory");
  }
}
