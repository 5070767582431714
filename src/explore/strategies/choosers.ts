import type { Stage } from "../engine/stage.js";
import { Contest } from "./contest.js";
import { Dice } from "./dice.js";
import { Pct } from "./pct.js";
import { Prefix } from "./prefix.js";
import { RandomWalk } from "./random-walk.js";
import { Scripted } from "./scripted.js";

/** Every way of choosing. Each thread makes them all, since one search goes from one to another. */
export class Choosers {
  readonly dice: Dice;
  readonly pct: Pct;
  readonly random: RandomWalk;
  readonly prefix: Prefix;
  readonly scripted: Scripted;
  readonly contest: Contest;

  constructor(stage: Stage) {
    const { arena, roster } = stage;
    this.dice = new Dice(arena, stage.contention);
    this.pct = stage.add(new Pct(arena, roster, this.dice));
    this.random = stage.add(new RandomWalk(arena, roster, this.dice));
    this.prefix = stage.add(new Prefix(arena, roster, stage.steps, stage.fairness));
    this.scripted = stage.add(new Scripted(arena, roster));
    this.contest = stage.add(new Contest(arena, roster, stage.baton));
  }
}
