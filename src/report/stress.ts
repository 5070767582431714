import type { StressResult } from "../stress/result.js";
import { bold, count, green, plain, plural, red, table } from "./terminal.js";
import { duration } from "./units.js";

export function renderStress(result: StressResult): string {
  const counts = (named: Readonly<Record<string, number | string>>): string =>
    plain(
      Object.entries(named)
        .map(([name, value]) => `${name} ${value}`)
        .join(", "),
    );
  return [
    `${bold(plain(result.scenario))}: ${plural(result.lps, "LP")}, ${duration(result.seconds * 1e9)}, ${plural(result.calls, "call")}, ${count(result.bodyCalls / (result.seconds || 1))} calls/s`,
    ...table(
      "lrl",
      result.leaves.map((leaf) => [leaf.leaf, count(leaf.calls), counts({ ...leaf.statuses, ...leaf.withoutStatus })]),
    ),
    bold("Busy"),
    ...table(
      "rrllll",
      result.busy
        .slice(0, 12)
        .map((row) => [
          count(row.count),
          duration(row.lostNs),
          row.leaf,
          row.operand ?? row.status,
          row.lock ?? "",
          row.holder ?? "unknown",
        ]),
    ),
    `Checks: ${counts({ ...result.checks, ...result.invariants })}`,
    counts({ ...result.figures, ...(result.mrtd === undefined ? {} : { MRTD: result.mrtd }) }),
    ...result.violations.map(({ kind, message }) => red(plain(`${kind}: ${message}`))),
    ...result.lpStates.map((state) => `  ${plain(state)}`),
    ...(result.violations.length === 0 ? [green("No violations.")] : []),
  ].join("\n");
}
