import type { Arena } from "../engine/arena.js";
import type { Baton } from "../engine/baton.js";
import { type Chooser, withoutPreemption } from "../engine/chooser.js";
import type { Roster } from "../engine/roster.js";
import type { Stop } from "../engine/step-log.js";

/** Threads that do not run come back for the token about this often, all together. */
const MILLISECONDS_BETWEEN_BIDS = 0.03;

/** Leaves the order to the OS: the threads that wait race for a token, and its winner runs from the next checkpoint. */
export class Contest implements Chooser {
  /** The winner, plus 1. */
  private readonly token: Int32Array;

  constructor(
    arena: Arena,
    private readonly roster: Roster,
    private readonly baton: Baton,
  ) {
    this.token = arena.words(1);
  }

  /** Blocks until the actor has the baton. */
  compete(actor: number): void {
    const { roster } = this;
    while (!this.baton.take(actor, 2 * Math.random() * MILLISECONDS_BETWEEN_BIDS * (roster.count - 1))) {
      if (roster.canRun(actor)) Atomics.compareExchange(this.token, 0, 0, actor + 1);
    }
  }

  next(actor: number, stop: Stop): number {
    const winner = this.token[0] === 0 ? -1 : Atomics.exchange(this.token, 0, 0) - 1;
    return winner >= 0 && this.roster.canRun(winner) ? winner : withoutPreemption(this.roster, actor, stop);
  }

  interruptArrives(_actor: number, _poll: number, rate: number): boolean {
    return Math.random() < rate;
  }
}
