import { expect, test } from "vitest";
import { bench } from "../../src/bench/bench.js";
import { InputError } from "../../src/index.js";

test("every case runs beside its baseline, and the leaves and the curve are timed", async () => {
  const { cases, leaves, curve } = await bench({ seconds: 0.02 });
  const names = "page-cycle enter-exit accept measure export import traced schedule scaling";
  expect(cases.map(({ name }) => name)).toEqual(names.split(" "));
  for (const { opsPerSecond, baseline, ratio } of cases) {
    expect(opsPerSecond).toBeGreaterThan(0);
    expect(ratio).toBeCloseTo(baseline.opsPerSecond / opsPerSecond);
  }
  expect(cases[1].baseline.name).toBe("16 Atomics.add");
  expect(leaves.every(({ samples, nanoseconds }) => samples > 0 && nanoseconds >= 0)).toBe(true);
  expect(curve.map(({ lps }) => lps).slice(0, 3)).toEqual([1, 2, 4]);
  expect(curve.every(({ independentTds, sharedTd }) => independentTds > 0 && sharedTd > 0)).toBe(true);
});

test("a mistyped name gets a suggestion", async () => {
  const error = await bench({ filter: "page-cylce", seconds: 1 }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(/"page-cylce".*page-cycle/);
});
