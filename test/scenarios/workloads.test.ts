import { describe, expect, test } from "vitest";
import { LEAVES } from "../../src/abi/leaves.js";
import { createPlatform, type StressRequest, type StressResult, stress } from "../../src/index.js";
import { runBody, runCheck } from "../../src/runner/phases.js";
import { planRun } from "../../src/runner/plan.js";
import { RunContext } from "../../src/runner/run-context.js";

describe.each(["tdx-1.5.06", "abi-005"])("on one LP and %s", (profile) => {
  /** On this thread, which spares the start of workers. It lists the checks made and the figures that are not 0. */
  async function remarksOf(name: string, rounds: number, request: Partial<StressRequest>): Promise<string[]> {
    const { plan, scenario } = await planRun({ scenario: name, lps: 1, profile, ...request });
    const platform = createPlatform(plan.platform);
    let left = rounds;
    const context = new RunContext(platform, plan, false, () => left-- > 0);
    const state = scenario.setup?.(context);
    runBody(scenario, platform.lp(0), state, context);
    runCheck(scenario, state, context);
    expect(platform.checkInvariants()).toEqual([]);
    const { checks, figures } = context.remarks;
    return [...checks, ...figures].filter(([, value]) => value !== 0).map(([remark]) => remark);
  }

  test.each<[string, number, Partial<StressRequest>, string[]]>([
    ["kvm", 40, { set: { vcpus: 3 } }, ["mrtd", "read-back", "zeros-after-accept", "shared-memory", "fresh-accept"]],
    ["build", 0, {}, ["mrtd"]],
    ["page-cycle", 1, {}, []],
    ["resize", 12, {}, ["read-back", "zeros-after-accept"]],
    ["churn", 40, { keyIds: 3 }, ["same-mrtd", "no-page-leaked", "times out of key ids"]],
    ["partitioned", 8, {}, ["l2-permission"]],
    ["migrate", 1, { set: { pages: 4, aborts: 0, "post-copy": 1 } }, ["migrations", "same-memory"]],
    ["migrate", 1, { set: { pages: 4, aborts: 1 } }, ["aborts"]],
    ["hibernate", 2, { set: { pages: 4 } }, ["hibernations", "same-memory", "same-measurements", "same-vcpu-state"]],
  ])("%s runs clean for %i rounds with %j", async (name, rounds, request, remarks) => {
    expect(await remarksOf(name, rounds, request)).toEqual(expect.arrayContaining(remarks));
  });
});

// How far each thread gets is up to the OS, so a workload is held only to what any run of that length must do.
describe("on real threads", () => {
  async function runClean(request: StressRequest): Promise<StressResult> {
    const result = await stress({ lps: 2, hangSeconds: 200, ...request });
    expect(result.violations).toEqual([]);
    return result;
  }

  test("kvm", async () => {
    const { checks } = await runClean({ scenario: "kvm", calls: 5000 });
    expect(checks["read-back"]).toBeGreaterThan(0);
  });

  test("migrate compares every page after each migration", async () => {
    const { figures, checks } = await runClean({ scenario: "migrate", calls: 500, set: { pages: 8, aborts: 0 } });
    const firmwarePages = 3;
    expect(figures.migrations).toBeGreaterThan(0);
    expect(checks["same-memory"]).toBe(Number(figures.migrations) * (2 * 8 + firmwarePages));
  });

  test("fuzz calls every leaf, and most with success", async () => {
    const { leaves } = await runClean({ scenario: "fuzz", lps: 1, calls: 15_000, profile: "abi-005" });
    expect(leaves).toHaveLength(LEAVES.length);
    expect(leaves.filter(({ statuses }) => statuses.TDX_SUCCESS).length).toBeGreaterThanOrEqual(70);
  });
});
