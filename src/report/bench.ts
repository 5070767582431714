import type { BenchResult, CaseResult } from "../bench/bench.js";
import { bold, count, dim, green, inColumns, plain, table, yellow } from "./terminal.js";
import { duration } from "./units.js";

const timeOf = (opsPerSecond: number): string => duration(1e9 / opsPerSecond);

function caseRows(cases: readonly CaseResult[]): string[][] {
  return cases.map(({ name, opsPerSecond, baseline, ratio, target }) => [
    plain(name),
    timeOf(opsPerSecond),
    (ratio <= target ? green : yellow)(ratio.toFixed(2)),
    `${ratio <= target ? "≤" : ">"} ${target}`,
    timeOf(baseline.opsPerSecond),
    plain(baseline.name),
  ]);
}

function section(alignment: string, head: readonly string[], rows: readonly string[][]): string[] {
  return rows.length === 0 ? [] : ["", ...table(alignment, [head.map(bold), ...rows])];
}

export function renderBench({ node, cpu, cores, cases, leaves, curve }: BenchResult): string {
  const curveRows = curve.map(({ lps, independentTds, sharedTd }) => [
    String(lps),
    count(independentTds),
    count(sharedTd),
  ]);
  return [
    dim(plain(`Node ${node} on ${cores} cores of ${cpu}`)),
    ...section("lrrlrl", ["Case", "Time", "Ratio", "Target", "Baseline", ""], caseRows(cases)),
    ...section(
      "lrlrlr",
      ["Leaf", "Median"],
      inColumns(
        leaves.map(({ leaf, nanoseconds }) => [plain(leaf), duration(nanoseconds)]),
        3,
      ),
    ),
    ...section("rrr", ["LPs", "Page cycles/s, a TD each", "On one TD"], curveRows),
  ].join("\n");
}
