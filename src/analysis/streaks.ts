import { addSample } from "./distribution.js";
import { Cell, LeafCell, type Ledger, Limit, leafCell, RowCell } from "./ledger.js";

export const enum Open {
  BUSY = 1,
  INTERRUPTED = 2,
}

interface Streak {
  /** What tells a retry from another call of the same leaf. */
  target: number;
  losses: number;
  began: number;
  lastLoss: number;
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
    this.streaks[leaf] ??= { target, losses: 0, began: now, lastLoss: now, row, yields: 0, starved: false };
    const streak = this.streaks[leaf];
    if (!this.retries(leaf, target, now)) {
      streak.target = target;
      streak.losses = streak.yields = 0;
      streak.began = now;
      streak.starved = false;
    }
    this.open[leaf] |= Open.BUSY;
    streak.lastLoss = now;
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
    if (streak.target === target) cells[streak.row + RowCell.LOST_NS] += now - streak.lastLoss;
    else cells[leafCell(leaf, LeafCell.ABANDONED)]++;
    return streak.target === target;
  }
}
