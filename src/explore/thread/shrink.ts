import type { Script } from "../engine/turn-log.js";
import { Exhaustive } from "../strategies/exhaustive.js";
import { Sampling } from "../strategies/sampling.js";
import { type Search, WHOLE } from "../strategies/search.js";
import type { Take } from "./cast.js";
import { type Desk, follow, isSameFault, takeOf } from "./takes.js";

/**
 * What each part of the work may spend. Budgets count steps and not time, so that one seed always gives one schedule.
 * A schedule costs its steps and this many more, and a switch costs about as much as so many steps.
 */
const BUDGET = 2_000_000;
const SCHEDULE_COST = 400;
const SWITCH_COST = 20;
/** Editing a long recording gets at least this many tries. */
const LEAST_EDITS = 24;
const FRESH_STARTS = 3;
const SEED = 0x5eed;

/** Makes a failing schedule as simple as it can: first in preemptions, then in interrupts, switches and steps. */
export class Shrinker {
  /** It has been shown that no schedule with fewer preemptions has the fault. */
  fewest = false;
  private budget = 0;

  constructor(
    private readonly desk: Desk,
    public best: Take,
  ) {}

  shrink(): void {
    const { rounds } = this.desk.conductor.program;
    // Most of a long recording has nothing to do with its fault, which a fresh search finds sooner than edits do.
    if (this.best.script.rounds.some((taken, actor) => taken > rounds[actor])) this.findAnew(1, 4 * BUDGET);
    this.edit();
    const edited = this.best;
    const proved = this.searchBelow();
    if (this.best !== edited) this.edit();
    if (!proved) this.findAnew(FRESH_STARTS, BUDGET);
    this.fewest = proved || this.best.preemptions === 0;
  }

  /** Edits can get stuck short of the simplest schedule, so this looks for other ways to the fault, and edits those. */
  private findAnew(times: number, budget: number): void {
    const { conductor, choosers } = this.desk;
    const sampling = new Sampling(conductor, choosers.dice, choosers.pct, SEED, WHOLE);
    this.budget = budget;
    for (let time = 0; time < times; time++) {
      const found = this.search(sampling);
      if (found === null) return;
      const other = new Shrinker(this.desk, found);
      other.edit();
      this.offer(other.best);
    }
  }

  private edit(): void {
    this.budget = Math.max(BUDGET, LEAST_EDITS * this.best.steps);
    for (let before: Take | null = null; before !== this.best; ) {
      before = this.best;
      for (const script of editsOf(() => this.best.script)) {
        if (this.isSpent) return;
        this.offer(follow(this.desk, script));
        this.pay();
      }
    }
  }

  /** Tries every schedule with no preemption, then with one, and so on. Returns whether the budget lasted. */
  private searchBelow(): boolean {
    const { conductor, choosers } = this.desk;
    if (!Exhaustive.suits(conductor.stage.roster.count) || this.best.steps > BUDGET / LEAST_EDITS) return false;
    const { patience, rounds } = this.best.script;
    this.budget = BUDGET;
    for (let maxPreemptions = 0; maxPreemptions < this.best.preemptions; maxPreemptions++) {
      const search = new Exhaustive(conductor, choosers.prefix, { patience, rounds, maxPreemptions, shard: WHOLE });
      const found = this.search(search);
      if (found !== null) this.offer(found);
      else if (!search.finished) return false;
    }
    return true;
  }

  /** The next schedule of a search that has the fault. */
  private search(search: Search): Take | null {
    while (!search.finished && !this.isSpent) {
      const finding = search.play();
      this.pay();
      if (isSameFault(finding, this.best.finding)) return takeOf(this.desk.conductor.stage, finding);
    }
    return null;
  }

  private offer(take: Take): void {
    if (!isSameFault(take.finding, this.best.finding)) return;
    const [ours, theirs] = [sizeOf(take), sizeOf(this.best)];
    const first = ours.findIndex((part, i) => part !== theirs[i]);
    if (first >= 0 && ours[first] < theirs[first]) this.best = take;
  }

  private get isSpent(): boolean {
    return this.budget <= 0 || this.desk.conductor.stage.stopAsked;
  }

  private pay(): void {
    const { steps, turns } = this.desk.conductor.stage;
    this.budget -= SCHEDULE_COST + steps.count + SWITCH_COST * turns.count;
  }
}

function sizeOf({ preemptions, script, steps }: Take): number[] {
  return [preemptions, script.arrivals.length, script.turns.length, steps];
}

/** Simpler scripts, the boldest first. `current` may change between two of them. */
function* editsOf(current: () => Script): Generator<Script> {
  for (const actor of current().rounds.keys()) {
    yield { ...current(), turns: current().turns.filter((turn) => turn.actor !== actor) };
    for (const rounds of new Set([0, 1, current().rounds[actor] >> 1])) {
      if (rounds < current().rounds[actor]) yield { ...current(), rounds: current().rounds.with(actor, rounds) };
    }
  }
  for (const turns of cutsOf(() => current().turns)) yield { ...current(), turns };
  for (let i = 0; i < current().turns.length; i++) {
    const { turns } = current();
    if (turns[i].until !== null) yield { ...current(), turns: turns.with(i, { ...turns[i], until: null }) };
  }
  for (const arrivals of cutsOf(() => current().arrivals)) yield { ...current(), arrivals };
  for (let patience = 0; patience < current().patience; patience = 2 * patience || 1) yield { ...current(), patience };
}

/** A list without one stretch of it, for ever shorter stretches. */
function* cutsOf<Item>(current: () => readonly Item[]): Generator<Item[]> {
  for (let length = current().length; length > 0; length = length === 3 ? 2 : length >> 1) {
    const stride = length === 2 ? 1 : length;
    for (let start = 0; start < current().length; start += stride) yield current().toSpliced(start, length);
  }
}
