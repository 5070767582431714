import { addSample } from "./distribution.js";
import { Cell, LeafCell, type Ledger, Limit, leafCell, RowCell } from "./ledger.js";

export const enum Open {
  BUSY = 1,
  INTERRUPTED = 2,
}

/** An LP that comes back later than this has done other work meanwhile, and lost no time. */
const MAX_CALLS_TO_RETRY = 8;

interface Streak {
  /** What tells a retry from another call of the same leaf. */
  target: number;
  losses: number;
  began: number;
  /** The time of the last loss, and the LP's count of calls then. */
  lastLoss: number;
  calls: number;
  /** The ledger's row for the last loss, which is charged with the time until the next attempt. */
  row: number;
  /** Losses in a row to host priority, and whether there has been any. */
  yields: number;
  starved: boolean;
}

/** Follows one LP's calls from a busy status or an interruption to the attempt that gets through. */
export class Streaks {
  /** `Open` bits by leaf. While they are 0, a leaf's calls need not be reported here. */
  readonly open = new Uint8Array(Limit.LEAVES);
  private readonly streaks: Streak[] = [];

  constructor(private readonly ledger: Ledger) {}

  lost(leaf: number, target: number, now: number, row: number, toPriority: boolean): void {
    this.streaks[leaf] ??= { target, losses: 0, began: now, lastLoss: now, calls: 0, row, yields: 0, starved: false };
    const streak = this.streaks[leaf];
    if (!this.retries(leaf, target, now)) {
      streak.target = target;
      streak.losses = streak.yields = 0;
      streak.began = now;
      streak.starved = false;
    }
    this.open[leaf] |= Open.BUSY;
    streak.lastLoss = now;
    streak.calls = this.ledger.calls;
    streak.row = row;
    streak.yields = toPriority ? streak.yields + 1 : 0;
    streak.starved ||= toPriority;
    this.ledger.raise(leafCell(leaf, LeafCell.LONGEST_STREAK), ++streak.losses);
    this.ledger.raise(Cell.PRIORITY_LONGEST_STREAK, streak.yields);
  }

  /** The call was not busy. */
  passed(leaf: number, target: number, now: number, interrupted: boolean): void {
    const { cells } = this.ledger;
    if (this.retries(leaf, target, now)) {
      const { losses, began, starved } = this.streaks[leaf];
      addSample(cells, leafCell(leaf, LeafCell.RETRIES), losses, 1);
      if (starved) addSample(cells, Cell.PRIORITY_WAIT, now - began, 1);
    }
    if ((this.open[leaf] & Open.INTERRUPTED) !== 0) cells[leafCell(leaf, LeafCell.RESUMPTIONS)]++;
    if (interrupted) cells[leafCell(leaf, LeafCell.INTERRUPTIONS)]++;
    this.open[leaf] = interrupted ? Open.INTERRUPTED : 0;
  }

  /** Whether the call repeats one that was busy. Either way, that one's account is settled. */
  private retries(leaf: number, target: number, now: number): boolean {
    if ((this.open[leaf] & Open.BUSY) === 0) return false;
    const { cells } = this.ledger;
    const streak = this.streaks[leaf];
    const isRetry = streak.target === target && this.ledger.calls - streak.calls <= MAX_CALLS_TO_RETRY;
    if (isRetry) cells[streak.row + RowCell.LOST_NS] += now - streak.lastLoss;
    else cells[leafCell(leaf, LeafCell.ABANDONED)]++;
    return isRetry;
  }
}
