import type { Finding } from "../../abi/errors.js";
import type { Chooser } from "../engine/chooser.js";
import type { Conductor } from "../engine/conductor.js";
import { type Dice, Lens } from "./dice.js";
import { playChecked, type Search, type Shard } from "./search.js";

export interface RandomChooser extends Chooser {
  /** Draws what a schedule needs ahead. It is likely to have so many candidates for a preemption. */
  prepare(candidates: number): void;
}

/** A retry loop with a bound shows its fault only if it may run out while the holder of the lock stands still. */
const PATIENCES = [0, 1, 2, 4, 16];
/** They are taken in turn. The first has no need of what is learnt, which may be incomplete. */
const LENSES = [Lens.ALL, Lens.FRESH, Lens.FOCUSED, Lens.CONTENDED, Lens.FOCUSED, Lens.FRESH, Lens.FOCUSED];
const REMEMBERED_LENGTHS = 32;

/** An endless search by random schedules, each of which has a number. Shards take every nth. */
export class Sampling implements Search {
  readonly finished = false;
  private played = 0;
  /** How many candidates the last few schedules of each kind had. One of those is the guess for the next. */
  private readonly lengths = new Map<number, number[]>();
  private recent: number[] = [];

  constructor(
    private readonly conductor: Conductor,
    private readonly dice: Dice,
    private readonly chooser: RandomChooser,
    private readonly seed: number,
    private readonly shard: Shard,
  ) {}

  play(): Finding | null {
    const lens = LENSES[this.played % LENSES.length];
    const finding = playChecked(this.conductor, this.played, () => this.run(lens));
    if (this.recent.push(this.dice.candidates) > REMEMBERED_LENGTHS) this.recent.shift();
    this.conductor.stage.contention.publish();
    this.played++;
    return finding;
  }

  private run(lens: Lens): Finding | null {
    const { dice, conductor, shard } = this;
    const kind = dice.reset(this.seed, this.played * shard.of + shard.index, lens);
    this.recent = this.lengths.get(kind) ?? [];
    this.lengths.set(kind, this.recent);
    this.chooser.prepare((dice.random.pick(this.recent) ?? 0) + 1);
    const patience = dice.random.pick(PATIENCES);
    return conductor.play(this.chooser, { patience, rounds: conductor.program.rounds });
  }
}
