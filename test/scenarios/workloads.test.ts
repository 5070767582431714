import { describe, expect, test } from "vitest";
import { LEAVES } from "../../src/abi/leaves.js";
import { type StressRequest, type StressResult, stress } from "../../src/index.js";

async function runClean(request: StressRequest): Promise<StressResult> {
  const result = await stress({ lps: 2, hangSeconds: 200, ...request });
  expect(result.violations).toEqual([]);
  return result;
}

const succeeded = ({ leaves }: StressResult): string[] =>
  leaves.filter(({ statuses }) => statuses.TDX_SUCCESS).map(({ leaf }) => leaf);

// How far the threads get is up to the OS, so each workload is held only to what any run of that length must do.
describe("on real threads", () => {
  test("kvm", async () => {
    const { checks, mrtd } = await runClean({ scenario: "kvm", calls: 8000, set: { vcpus: 3 } });
    expect(Object.keys(checks)).toEqual(expect.arrayContaining(["read-back", "zeros-after-accept", "shared-memory"]));
    expect(mrtd).toMatch(/^[0-9a-f]{96}$/);
  });

  test("build", async () => {
    expect((await runClean({ scenario: "build", lps: 1 })).mrtd).toMatch(/^[0-9a-f]{96}$/);
  });

  test("page-cycle", async () => {
    const result = await runClean({ scenario: "page-cycle", calls: 2000, profile: "abi-005" });
    expect(succeeded(result)).toContain("TDH.MEM.PAGE.REMOVE");
    expect(result.busy).toEqual([]);
  });

  test("resize", async () => {
    const result = await runClean({ scenario: "resize", calls: 6000, profile: "abi-005", set: { retry: "backoff" } });
    expect(succeeded(result)).toContain("TDH.MEM.PAGE.DEMOTE");
  });

  test("churn", async () => {
    const { figures } = await runClean({ scenario: "churn", calls: 5000, keyIds: 2 });
    expect(figures["TDs created"]).toBeGreaterThan(1);
  });

  test("partitioned", async () => {
    const { checks } = await runClean({ scenario: "partitioned", calls: 12_000, set: { retry: "spin" } });
    expect(checks["l2-permission"]).toBeGreaterThan(0);
  });

  test("migrate", async () => {
    const { figures, checks } = await runClean({ scenario: "migrate", calls: 600, set: { pages: 8, aborts: 0 } });
    expect(figures.migrations).toBeGreaterThan(0);
    expect(checks["same-memory"]).toBe(Number(figures.migrations) * (2 * 8 + 3));
  });

  test("hibernate", async () => {
    const { figures, checks } = await runClean({ scenario: "hibernate", calls: 1000, set: { pages: 4 } });
    expect(figures.hibernations).toBeGreaterThan(0);
    expect(checks["same-memory"]).toBe(Number(figures.hibernations) * 2 * 4);
  });

  test("fuzz", async () => {
    const result = await runClean({ scenario: "fuzz", calls: 25_000, profile: "abi-005" });
    expect(result.leaves).toHaveLength(LEAVES.length);
    expect(succeeded(result).length).toBeGreaterThan(55);
  });
});
