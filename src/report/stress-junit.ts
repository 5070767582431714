import type { StressResult } from "../stress/result.js";
import { junit, type TestCase } from "./junit.js";

/** A case for the run as a whole, and one for each invariant. */
export function stressJunit(result: StressResult): string {
  const { scenario, seconds, seed, lps, profile, chaos, options, calls, violations, invariants } = result;
  const caseOf = (name: string, found: StressResult["violations"]): TestCase => {
    if (found.length === 0) return { name };
    const others = found.slice(1).map(({ kind, message }) => `${kind}: ${message}`);
    return { name, failure: { ...found[0], detail: [...others, ...result.lpStates, ...result.inspection].join("\n") } };
  };
  const names = Object.keys(invariants ?? {}).sort();
  const run = caseOf(
    scenario,
    violations.filter(({ kind }) => !names.includes(kind)),
  );
  const settings = Object.fromEntries(Object.entries(options).map(([key, value]) => [`set.${key}`, value]));
  return junit({
    name: `stress ${scenario}`,
    seconds,
    properties: { seed, lps, profile, chaos, calls, ...settings },
    cases: [
      { ...run, seconds, ...(result.interrupted && run.failure === undefined ? { skipped: "interrupted" } : {}) },
      ...names.map((name) =>
        caseOf(
          name,
          violations.filter(({ kind }) => kind === name),
        ),
      ),
      ...(invariants === null ? [{ name: "invariants", skipped: "the run was stopped half way" }] : []),
    ],
  });
}
