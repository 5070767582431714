import { type Advice, adviceFor } from "../analysis/advice.js";
import { type Distribution, sum } from "../analysis/distribution.js";
import { groupBy } from "../analysis/group-by.js";
import type { BusyStatistics, LeafStatistics } from "../analysis/statistics.js";
import type { StressResult } from "../stress/result.js";
import { count, plural } from "./terminal.js";
import { duration, percent } from "./units.js";

// A stress result in words and tables, as both the terminal and the page show it. Nothing here is escaped yet.

export interface Table {
  /** An `l` or `r` for each column. */
  readonly alignment: string;
  readonly head: readonly string[];
  readonly rows: readonly (readonly string[])[];
}

export const NOTHING = "-";
export const UNKNOWN_HOLDER = "not known";

export function verdictOf({ violations, interrupted, invariants }: StressResult): string {
  if (violations.length > 0) return plural(violations.length, "violation");
  if (!interrupted) return "no violations";
  return invariants === null ? "interrupted before the final checks" : "interrupted, no violations";
}

export function settingOf({ lps, seconds, seed, seeds, profile, chaos }: StressResult): string {
  const runs = seeds === undefined ? `seed ${seed}` : `${seeds.length} runs`;
  return [plural(lps, "LP"), duration(seconds * 1e9), runs, profile, ...(chaos ? ["chaos"] : [])].join(", ");
}

export interface Totals {
  readonly callsPerSecond: number;
  /** Calls that were busy, and all busy results, which include the entries of lists. */
  readonly busyCalls: number;
  readonly busyResults: number;
  readonly attributed: number;
  readonly lostNs: number;
  /** The time of all LPs together. */
  readonly lpNs: number;
}

export function totalsOf({ busy, bodyCalls, seconds, lps }: StressResult): Totals {
  const counted = (wanted: (row: BusyStatistics) => boolean): number => sum(busy.filter(wanted), "count");
  return {
    callsPerSecond: seconds === 0 ? 0 : bodyCalls / seconds,
    busyCalls: counted((row) => !row.inList),
    busyResults: sum(busy, "count"),
    attributed: counted((row) => row.holder !== null),
    lostNs: sum(busy, "lostNs"),
    lpNs: lps * seconds * 1e9,
  };
}

export function busyCallsOf({ busy }: StressResult, leaf: string): number {
  return sum(
    busy.filter((row) => row.leaf === leaf && !row.inList),
    "count",
  );
}

/** Such as `sept_tree` or `pamt_4k (RCX)`: the lock, and the operand if that says more. */
export function resourceOf({ status, lock, operand, inList }: BusyStatistics): string {
  if (status === "TDX_PREVIOUS_TLB_EPOCH_BUSY") return "previous epoch";
  if (lock === null) return operand ?? status;
  const note = inList ? "list entry" : operand;
  return note === null || note.toLowerCase().includes(lock) ? lock : `${lock} (${note})`;
}

export function conflictTable(busy: readonly BusyStatistics[]): Table {
  return {
    alignment: "rlllrr",
    head: ["", "loser", "on", "held by", "busy", "time lost"],
    rows: busy.map((row, i) => [
      String(i + 1),
      row.leaf,
      resourceOf(row),
      row.holder ?? UNKNOWN_HOLDER,
      count(row.count),
      timeOrNothing(row.lostNs),
    ]),
  };
}

export function timeOrNothing(nanoseconds: number | undefined): string {
  return nanoseconds ? duration(nanoseconds) : NOTHING;
}

export function countOrNothing(value: number | undefined): string {
  return value ? count(value) : NOTHING;
}

export function namedCounts(counts: Readonly<Record<string, number>>): string[] {
  return Object.entries(counts).map(([name, times]) => `${name} ${count(times)}`);
}

/** Every answer but success and TDX_OPERAND_BUSY, the commonest first. */
export function otherAnswersOf({ statuses, withoutStatus }: LeafStatistics): string[] {
  const { TDX_SUCCESS: _, TDX_OPERAND_BUSY: __, ...others } = statuses;
  return [...namedCounts(others), ...namedCounts(withoutStatus).map((text) => `(${text})`)];
}

export function retryTable(result: StressResult): Table {
  const leaves = result.leaves.filter((leaf) => leaf.longestStreak > 0).sort((a, b) => b.lostNs - a.lostNs);
  return {
    alignment: "lrrrrrrr",
    head: ["leaf", "busy", "of calls", "retries p50", "p99", "longest streak", "not retried", "time lost"],
    rows: leaves.map(({ leaf, calls, retries, longestStreak, abandoned, lostNs }) => [
      leaf,
      count(busyCallsOf(result, leaf)),
      percent(busyCallsOf(result, leaf), calls),
      countOrNothing(retries?.p50),
      countOrNothing(retries?.p99),
      count(longestStreak),
      countOrNothing(abandoned),
      timeOrNothing(lostNs),
    ]),
  };
}

export function lockTable({ locks }: StressResult): Table {
  return {
    alignment: "lrrrrrr",
    head: ["lock", "acquisitions", "failures", "of tries", "held p50", "p99", "max"],
    rows: locks.map(({ lock, acquisitions, failures, holdNs }) => [
      lock,
      count(acquisitions),
      countOrNothing(failures),
      failures === 0 ? NOTHING : percent(failures, acquisitions + failures),
      ...[holdNs?.p50, holdNs?.p99, holdNs?.max].map(timeOrNothing),
    ]),
  };
}

function spreadOf({ p50, p99 }: Distribution): string {
  return `p50 ${duration(p50)}, p99 ${duration(p99)}`;
}

/** Label and text, for each of starvation, epochs and interruptions that the run met. */
export function waitsOf({ hostPriority, epochDrainNs, leaves }: StressResult): [string, string][] {
  const { refusals, longestStreak, timeouts, waitNs } = hostPriority;
  const waits: [string, string][] = [];
  if (refusals > 0) {
    const waited = waitNs === null ? "" : `; they waited ${spreadOf(waitNs)}`;
    const text = `guests kept out ${plural(refusals, "time")}, at most ${count(longestStreak)} in a row`;
    waits.push(["Host priority", `${text}, ${plural(timeouts, "timeout")}${waited}`]);
  }
  if (epochDrainNs !== null) {
    waits.push(["Epoch drain", `${spreadOf(epochDrainNs)} (${plural(epochDrainNs.samples, "sample")})`]);
  }
  const interrupted = leaves.filter((leaf) => leaf.interruptions > 0);
  if (interrupted.length > 0) {
    const resumed = `${count(sum(interrupted, "resumptions"))} resumed on the same LP`;
    const text = `${count(sum(interrupted, "interruptions"))} in ${interrupted.length === 1 ? interrupted[0].leaf : `${interrupted.length} leaves`}`;
    waits.push(["Interruptions", `${text}, ${resumed}`]);
  }
  return waits;
}

/** Label and text, for what the scenario reported and what was checked. */
export function checksOf({ checks, invariants, figures, mrtd }: StressResult): [string, string][] {
  const reported = Object.entries(figures).map(
    ([name, value]) => `${name} ${typeof value === "number" ? value.toLocaleString("en-US") : value}`,
  );
  const rows: [string, string][] = [
    ["Checks", namedCounts(checks).join(", ")],
    [
      "Invariants",
      invariants === null ? "not checked, as the run was stopped half way" : namedCounts(invariants).join(", "),
    ],
    ["Reported", reported.join(", ")],
    ["MRTD", mrtd ?? ""],
  ];
  return rows.filter(([, text]) => text !== "");
}

export function warningsOf({ lps, cores, chaos, dropped }: StressResult): string[] {
  return [
    ...(lps > cores
      ? [
          `More LPs (${lps}) than cores (${cores}): the OS can stop a lock's holder, which inflates busy rates and time lost.`,
        ]
      : []),
    ...(chaos ? ["Chaos pauses calls that hold locks, which inflates every rate and time."] : []),
    ...(dropped > 0
      ? [`${plural(dropped, "result")} of rare kinds did not fit in the counters, and are left out.`]
      : []),
  ];
}

export const FIDELITY =
  "Which conflicts occur is faithful to Intel's module; their rates follow the simulator's hold times, not hardware's.";
export const SAMPLING = "Counts are exact. Latencies, hold times and epoch drains are sampled.";

/** Conflicts that have the same explanation, and their totals. */
export interface Cause {
  readonly advice: Advice;
  readonly rows: readonly BusyStatistics[];
  readonly count: number;
  readonly lostNs: number;
}

/** The costliest first. */
export function byExplanation(busy: readonly BusyStatistics[]): Cause[] {
  return groupBy(busy, (row) => adviceFor(row).why)
    .map((rows) => ({ advice: adviceFor(rows[0]), rows, count: sum(rows, "count"), lostNs: sum(rows, "lostNs") }))
    .sort((a, b) => b.lostNs - a.lostNs || b.count - a.count);
}
