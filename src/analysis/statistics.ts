import { hex } from "../abi/addresses.js";
import { LOCKS, lockName, statusName } from "../abi/names.js";
import { operandOf } from "../abi/status-text.js";
import type { Status } from "../abi/statuses.js";
import { LEAF_TABLE } from "../module/leaf-table.js";
import { OUTCOME_NAMES } from "../module/outcome.js";
import { addCounts, type Distribution, greatest, mergeDistributions, readDistribution, sum } from "./distribution.js";
import { groupBy } from "./group-by.js";
import { Blame, Cell, holdCell, LeafCell, type Ledger, leafCell, NO_LOCK, type Row } from "./ledger.js";

export interface LeafStatistics {
  readonly leaf: string;
  /** The sum of `statuses`. */
  readonly calls: number;
  readonly statuses: Readonly<Record<string, number>>;
  /** Calls that ended with no status, by what happened instead: `exit`, `interrupted`, `ve` and so on. */
  readonly withoutStatus: Readonly<Record<string, number>>;
  /** Sampled. */
  readonly latencyNs: Distribution | null;
  /** For the calls that were busy and then got through, how often they were busy first. */
  readonly retries: Distribution | null;
  readonly longestStreak: number;
  /** Busy calls that the LP did not repeat. */
  readonly abandoned: number;
  readonly lostNs: number;
  readonly interruptions: number;
  readonly resumptions: number;
}

export interface BusyStatistics {
  readonly leaf: string;
  readonly status: string;
  readonly operand: string | null;
  readonly lock: string | null;
  /** A leaf, `running-vcpu`, `host-priority`, or null if it is not known. */
  readonly holder: string | null;
  /** The call went on, and only an entry of its list was busy. */
  readonly inList: boolean;
  readonly count: number;
  /** From each of these losses to the end of the call's next attempt. */
  readonly lostNs: number;
}

export interface LockStatistics {
  readonly lock: string;
  readonly acquisitions: number;
  readonly failures: number;
  /** Sampled, and an upper bound: the length of the call that held it. */
  readonly holdNs: Distribution | null;
}

/** Guests that were kept from a lock because it was reserved for the host. */
export interface Starvation {
  readonly refusals: number;
  readonly longestStreak: number;
  /** TD exits with TDX_HOST_PRIORITY_BUSY_TIMEOUT. */
  readonly timeouts: number;
  readonly waitNs: Distribution | null;
}

export interface Statistics {
  readonly calls: number;
  /** The most called first. */
  readonly leaves: readonly LeafStatistics[];
  /** The costliest first. */
  readonly busy: readonly BusyStatistics[];
  readonly locks: readonly LockStatistics[];
  readonly hostPriority: Starvation;
  /** Sampled: from a TDH.MEM.TRACK that left VCPUs in the old epoch to the exit of the last of them. */
  readonly epochDrainNs: Distribution | null;
  /** Statuses and conflicts of more kinds than an LP can keep apart, which are in no other figure. */
  readonly dropped: number;
}

export function nameOfStatus(status: Status): string {
  return statusName(status) ?? hex(status >>> 0);
}

export function nameOfHolder(holder: number): string | null {
  if (holder === Blame.RUNNING_VCPU) return "running-vcpu";
  if (holder === Blame.HOST_PRIORITY) return "host-priority";
  return LEAF_TABLE[holder]?.name ?? null;
}

export function describeConflict(key: Row["key"]): Omit<BusyStatistics, "count" | "lostNs"> {
  return {
    leaf: LEAF_TABLE[key.leaf].name,
    status: nameOfStatus(key.status),
    operand: operandOf(key.status, key.details) ?? null,
    lock: key.lock === NO_LOCK ? null : lockName(key.lock),
    holder: nameOfHolder(key.holder),
    inList: key.inList,
  };
}

/** One LP's figures, in no order. */
export function statisticsOf(ledger: Ledger): Statistics {
  const { cells } = ledger;
  const rows = [...ledger.rows()];
  const busy = rows
    .filter((row) => row.isConflict)
    .map(({ key, count, lostNs }) => ({ ...describeConflict(key), count, lostNs: Math.round(lostNs) }));
  const leaves = LEAF_TABLE.map(({ index }) => leafStatistics(cells, index, rows)).filter(
    (leaf) => leaf.calls > 0 || Object.keys(leaf.withoutStatus).length > 0,
  );
  const locks = [...LOCKS].map(([lock, kind]) => ({
    lock,
    acquisitions: cells[Cell.ACQUISITIONS + kind],
    failures: cells[Cell.FAILURES + kind],
    holdNs: readDistribution(cells, holdCell(kind)),
  }));
  return {
    calls: sum(leaves, "calls"),
    leaves,
    busy,
    locks: locks.filter((lock) => lock.acquisitions + lock.failures > 0),
    hostPriority: {
      refusals: sum(
        busy.filter((row) => row.holder === "host-priority"),
        "count",
      ),
      longestStreak: cells[Cell.PRIORITY_LONGEST_STREAK],
      timeouts: cells[Cell.PRIORITY_TIMEOUTS],
      waitNs: readDistribution(cells, Cell.PRIORITY_WAIT),
    },
    epochDrainNs: readDistribution(cells, Cell.EPOCH_DRAIN),
    dropped: cells[Cell.DROPPED],
  };
}

function leafStatistics(cells: Float64Array, leaf: number, all: readonly Row[]): LeafStatistics {
  const cell = (which: LeafCell): number => cells[leafCell(leaf, which)];
  const rows = all.filter((row) => row.key.leaf === leaf);
  const answers = rows.filter((row) => !row.isConflict);
  const successes = cells[Cell.SUCCESSES + leaf];
  const outcomes = OUTCOME_NAMES.map((name, outcome) => [name, cell(LeafCell.OUTCOMES + outcome)] as const);
  return {
    leaf: LEAF_TABLE[leaf].name,
    calls: successes + sum(answers, "count"),
    statuses: addCounts([
      successes > 0 ? { TDX_SUCCESS: successes } : {},
      ...answers.map(({ key, count }) => ({ [nameOfStatus(key.status)]: count })),
    ]),
    withoutStatus: Object.fromEntries(outcomes.filter(([, count]) => count > 0)),
    latencyNs: readDistribution(cells, leafCell(leaf, LeafCell.LATENCY)),
    retries: readDistribution(cells, leafCell(leaf, LeafCell.RETRIES)),
    longestStreak: cell(LeafCell.LONGEST_STREAK),
    abandoned: cell(LeafCell.ABANDONED),
    lostNs: Math.round(sum(rows, "lostNs")),
    interruptions: cell(LeafCell.INTERRUPTIONS),
    resumptions: cell(LeafCell.RESUMPTIONS),
  };
}

/** Adds up the figures of several LPs, or of several runs. */
export function mergeStatistics(parts: readonly Statistics[]): Statistics {
  const leaves = parts.flatMap((part) => part.leaves);
  const busy = parts.flatMap((part) => part.busy);
  const locks = parts.flatMap((part) => part.locks);
  const starved = parts.map((part) => part.hostPriority);
  return {
    calls: sum(parts, "calls"),
    leaves: groupBy(leaves, (row) => row.leaf)
      .map(mergeLeaf)
      .sort((a, b) => b.calls - a.calls),
    busy: groupBy(busy, (row) => [row.leaf, row.status, row.operand, row.lock, row.holder, row.inList].join())
      .map((rows) => ({ ...rows[0], count: sum(rows, "count"), lostNs: sum(rows, "lostNs") }))
      .sort((a, b) => b.lostNs - a.lostNs || b.count - a.count),
    locks: groupBy(locks, (row) => row.lock)
      .map((rows) => ({
        lock: rows[0].lock,
        acquisitions: sum(rows, "acquisitions"),
        failures: sum(rows, "failures"),
        holdNs: mergeDistributions(rows.map((row) => row.holdNs)),
      }))
      .sort((a, b) => b.failures - a.failures || b.acquisitions - a.acquisitions),
    hostPriority: {
      refusals: sum(starved, "refusals"),
      longestStreak: greatest(starved, "longestStreak"),
      timeouts: sum(starved, "timeouts"),
      waitNs: mergeDistributions(starved.map((part) => part.waitNs)),
    },
    epochDrainNs: mergeDistributions(parts.map((part) => part.epochDrainNs)),
    dropped: sum(parts, "dropped"),
  };
}

function mergeLeaf(rows: readonly LeafStatistics[]): LeafStatistics {
  return {
    leaf: rows[0].leaf,
    calls: sum(rows, "calls"),
    statuses: addCounts(rows.map((row) => row.statuses)),
    withoutStatus: addCounts(rows.map((row) => row.withoutStatus)),
    latencyNs: mergeDistributions(rows.map((row) => row.latencyNs)),
    retries: mergeDistributions(rows.map((row) => row.retries)),
    longestStreak: greatest(rows, "longestStreak"),
    abandoned: sum(rows, "abandoned"),
    lostNs: sum(rows, "lostNs"),
    interruptions: sum(rows, "interruptions"),
    resumptions: sum(rows, "resumptions"),
  };
}
