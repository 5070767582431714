import { LOCK_KIND_LIMIT, type LockKind } from "../abi/locks.js";
import type { Status } from "../abi/statuses.js";
import { Histogram } from "./distribution.js";

/** An index into the leaf table has seven bits. */
export const enum Limit {
  LEAVES = 128,
  LOCKS = 32,
  OUTCOMES = 16,
  /** Distinct answers and conflicts that one LP keeps apart. A power of two. */
  ROWS = 8192,
  HALT_REASON_BYTES = 512,
}

/** What is counted for each leaf, away from the winning path. */
export const enum LeafCell {
  LONGEST_STREAK = 0,
  ABANDONED = 1,
  INTERRUPTIONS = 2,
  RESUMPTIONS = 3,
  /** Calls that ended with no status, by `Outcome`. */
  OUTCOMES = 4,
  LATENCY = OUTCOMES + Limit.OUTCOMES,
  RETRIES = LATENCY + Histogram.CELLS,
  COUNT = RETRIES + Histogram.CELLS,
}

/** A row of the table of statuses and conflicts. */
export const enum RowCell {
  /** 0 while the row is free. */
  KEY = 0,
  STATUS = 1,
  COUNT = 2,
  LOST_NS = 3,
  CELLS = 4,
}

export const enum Cell {
  CALLS = 0,
  /** Events for which the table had no row left. */
  DROPPED = 1,
  PRIORITY_TIMEOUTS = 2,
  PRIORITY_LONGEST_STREAK = 3,
  /** By leaf. */
  SUCCESSES = 8,
  /** By `LockKind`, as are the next two. */
  ACQUISITIONS = SUCCESSES + Limit.LEAVES,
  FAILURES = ACQUISITIONS + Limit.LOCKS,
  HOLDS = FAILURES + Limit.LOCKS,
  EPOCH_DRAIN = HOLDS + Limit.LOCKS * Histogram.CELLS,
  PRIORITY_WAIT = EPOCH_DRAIN + Histogram.CELLS,
  LEAVES = PRIORITY_WAIT + Histogram.CELLS,
  ROWS = LEAVES + Limit.LEAVES * LeafCell.COUNT,
  /** Takes what the table has no room for, so that a caller always has a row. */
  SPARE_ROW = ROWS + Limit.ROWS * RowCell.CELLS,
  COUNT = SPARE_ROW + RowCell.CELLS,
}

/** What stands in the place of a holder's leaf. */
export const enum Blame {
  RUNNING_VCPU = Limit.LEAVES,
  HOST_PRIORITY,
  UNKNOWN,
}

export const NO_LOCK = (Limit.LOCKS - 1) as LockKind;

/** What tells one kind of conflict from another. */
export interface ConflictKey {
  leaf: number;
  status: Status;
  /** An operand id, if the status has one. */
  details: number;
  lock: LockKind;
  /** A leaf's index, or a `Blame`. */
  holder: number;
  holderLp: number;
  /** The call went on, and at most an entry of its list tells of the loss. */
  inList: boolean;
}

const enum KeyBit {
  USED = 1 << 7,
  CONFLICT = 1 << 8,
  IN_LIST = 1 << 9,
  LOCK_SHIFT = 10,
  HOLDER_SHIFT = 15,
  DETAILS_SHIFT = 23,
}

const MAX_PROBES = 64;

export function leafCell(leaf: number, cell: LeafCell): number {
  return Cell.LEAVES + leaf * LeafCell.COUNT + cell;
}

export function holdCell(kind: LockKind): number {
  return Cell.HOLDS + kind * Histogram.CELLS;
}

export function allocateLedger(): SharedArrayBuffer {
  return new SharedArrayBuffer(8 * Cell.COUNT + Limit.HALT_REASON_BYTES);
}

export interface Row {
  readonly key: Omit<ConflictKey, "holderLp">;
  /** If not, it counts calls by leaf and status alone. */
  readonly isConflict: boolean;
  readonly count: number;
  readonly lostNs: number;
}

/**
 * One LP's counters. Only that LP writes them, with plain stores. They are shared so that they outlive a thread that
 * has to be stopped, and outside the machine so that no snapshot holds them. Their size never changes.
 */
export class Ledger {
  readonly cells: Float64Array;
  readonly acquisitions: Float64Array;
  private readonly haltText: Buffer;

  constructor(buffer: SharedArrayBuffer) {
    this.cells = new Float64Array(buffer, 0, Cell.COUNT);
    this.acquisitions = this.cells.subarray(Cell.ACQUISITIONS, Cell.ACQUISITIONS + LOCK_KIND_LIMIT);
    this.haltText = Buffer.from(buffer, 8 * Cell.COUNT);
  }

  /** Calls that have ended with a status. */
  get calls(): number {
    return this.cells[Cell.CALLS];
  }

  /** Why a call on this LP halted the module, or "". */
  get haltReason(): string {
    return this.haltText.toString("utf8", 0, this.haltText.indexOf(0));
  }

  set haltReason(reason: string) {
    this.haltText.write(reason, 0, Limit.HALT_REASON_BYTES - 1);
  }

  countSuccess(leaf: number): void {
    this.cells[Cell.SUCCESSES + leaf]++;
    this.cells[Cell.CALLS]++;
  }

  countStatus(leaf: number, status: Status): void {
    this.countRow(KeyBit.USED | leaf, status);
    this.cells[Cell.CALLS]++;
  }

  /** Returns the first cell of the conflict's row. */
  countConflict({ leaf, status, details, lock, holder, inList }: ConflictKey): number {
    const key =
      (lock << KeyBit.LOCK_SHIFT) | (holder << KeyBit.HOLDER_SHIFT) | ((details & 0xff) << KeyBit.DETAILS_SHIFT);
    return this.countRow(KeyBit.USED | KeyBit.CONFLICT | (inList ? KeyBit.IN_LIST : 0) | key | leaf, status);
  }

  raise(cell: number, value: number): void {
    if (value > this.cells[cell]) this.cells[cell] = value;
  }

  *rows(): Generator<Row> {
    const { cells } = this;
    for (let row: number = Cell.ROWS; row < Cell.SPARE_ROW; row += RowCell.CELLS) {
      if (cells[row + RowCell.COUNT] === 0) continue;
      const bits = cells[row + RowCell.KEY];
      const key = {
        leaf: bits & (Limit.LEAVES - 1),
        status: cells[row + RowCell.STATUS],
        details: bits >> KeyBit.DETAILS_SHIFT,
        lock: (bits >> KeyBit.LOCK_SHIFT) & (Limit.LOCKS - 1),
        holder: (bits >> KeyBit.HOLDER_SHIFT) & 0xff,
        inList: (bits & KeyBit.IN_LIST) !== 0,
      };
      const isConflict = (bits & KeyBit.CONFLICT) !== 0;
      yield { key, isConflict, count: cells[row + RowCell.COUNT], lostNs: cells[row + RowCell.LOST_NS] };
    }
  }

  private countRow(key: number, status: Status): number {
    const { cells } = this;
    const hash = Math.imul(key ^ Math.imul(status, 0x85ebca6b), 0x9e3779b1) >>> 16;
    for (let probe = 0; probe < MAX_PROBES; probe++) {
      const row = Cell.ROWS + ((hash + probe) & (Limit.ROWS - 1)) * RowCell.CELLS;
      if (cells[row + RowCell.KEY] === 0) {
        cells[row + RowCell.KEY] = key;
        cells[row + RowCell.STATUS] = status;
      }
      if (cells[row + RowCell.KEY] === key && cells[row + RowCell.STATUS] === status) {
        cells[row + RowCell.COUNT]++;
        return row;
      }
    }
    cells[Cell.DROPPED]++;
    return Cell.SPARE_ROW;
  }
}
