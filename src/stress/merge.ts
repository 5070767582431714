import { isDeepStrictEqual } from "node:util";
import { InputError } from "../abi/errors.js";
import { addCounts, sum } from "../analysis/distribution.js";
import { mergeStatistics } from "../analysis/statistics.js";
import type { StressResult } from "./result.js";

const SAME = ["scenario", "lps", "profile", "options", "chaos"] as const;

/** Adds up runs that differ only in their seeds and lengths, as if one had followed the other. */
export function mergeStressResults(results: readonly StressResult[]): StressResult {
  const [first] = results;
  if (results.length === 1) return first;
  const differing = SAME.find((key) => results.some((result) => !isDeepStrictEqual(result[key], first[key])));
  if (differing !== undefined) {
    throw new InputError(
      `the runs differ in "${differing}", so they cannot be merged; --compare sets two side by side`,
    );
  }
  const failed = results.find((result) => result.violations.length > 0) ?? first;
  const checked = results.map((result) => result.invariants).filter((counts) => counts !== null);
  const { mrtd: _, ...common } = failed;
  return {
    ...(results.every((result) => result.mrtd === first.mrtd) ? failed : common),
    seeds: results.flatMap((result) => result.seeds ?? result.seed),
    cores: Math.min(...results.map((result) => result.cores)),
    seconds: sum(results, "seconds"),
    bodyCalls: sum(results, "bodyCalls"),
    interrupted: results.some((result) => result.interrupted),
    violations: results.flatMap(({ violations, seed, seeds }) =>
      violations.map(({ kind, message }) => ({ kind, message: seeds ? message : `seed ${seed}: ${message}` })),
    ),
    checks: addCounts(results.map((result) => result.checks)),
    invariants: checked.length === 0 ? null : addCounts(checked),
    // Nothing says whether a scenario's figure is one that adds up.
    figures: Object.fromEntries(
      Object.entries(first.figures).filter(([name, value]) => results.every((each) => each.figures[name] === value)),
    ),
    ...mergeStatistics(results),
  };
}
