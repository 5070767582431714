import fc from "fast-check";
import { expect, test } from "vitest";
import { LEAVES } from "../../src/abi/leaves.js";
import { addSample, Histogram, mergeDistributions, readDistribution } from "../../src/analysis/distribution.js";
import { allocateLedger, Ledger, Limit } from "../../src/analysis/ledger.js";
import { decodeOperands } from "../../src/analysis/operands.js";
import { statisticsOf } from "../../src/analysis/statistics.js";
import { loadOperands } from "../../src/api/leaves.js";
import { Registers } from "../../src/hw/registers.js";
import { TDH } from "../../src/index.js";
import { leafNamed } from "../../src/module/leaf-table.js";
import { Rig } from "./rig.js";

function distributionOf(values: number[]) {
  const cells = new Float64Array(Histogram.CELLS);
  for (const value of values) addSample(cells, 0, value, 1);
  return readDistribution(cells, 0);
}

test("percentiles are at most an eighth too low, and merging loses nothing", () => {
  const value = fc.integer({ min: 0, max: 42 }).chain((bits) => fc.integer({ min: 0, max: 2 ** bits }));
  const values = fc.array(value, { minLength: 1 });
  const property = fc.property(values, values, (first, second) => {
    const all = [...first, ...second].sort((a, b) => a - b);
    const whole = distributionOf(all);
    const median = all[Math.ceil(all.length / 2) - 1];
    expect(whole.p50).toBeLessThanOrEqual(median);
    expect(whole.p50).toBeGreaterThanOrEqual(median < 16 ? median : (median * 7) / 8);
    expect(whole.max).toBe(all.at(-1));
    expect(mergeDistributions([distributionOf(first), null, distributionOf(second)])).toEqual(whole);
  });
  fc.assert(property, { seed: 1 });
});

test("a guest's calls are counted by the status that they really get", () => {
  const rig = new Rig();
  for (let round = 0; round < 500; round++) {
    rig.enter(0);
    rig.lp.call("TDG.VP.VMCALL");
  }
  rig.enter(0);
  expect(rig.accept(0, 0).exited).toBe(true);
  rig.lp.call("TDH.VP.ENTER", { tdvpr: 1 });
  rig.enter(0);

  expect(rig.leaf("TDH.VP.ENTER")).toMatchObject({
    calls: 502,
    statuses: { TDX_SUCCESS: 501, TDX_OPERAND_INVALID: 1 },
  });
  expect(rig.leaf("TDG.VP.VMCALL").statuses).toEqual({ TDX_SUCCESS: 500 });
  expect(rig.leaf("TDG.MEM.PAGE.ACCEPT")).toMatchObject({ calls: 0, withoutStatus: { exit: 1 } });
  expect(rig.analysis.statistics().calls).toBe(1002);
  expect(rig.analysis.calls).toBe(1002);
});

test("retries, streaks and time lost follow a call until it gets through", () => {
  const rig = new Rig();
  const loseThrice = (gpa) => () => {
    for (let i = 0; i < 3; i++) {
      rig.block(1, gpa);
      rig.time += 1e6;
    }
  };
  rig.holding(() => rig.aug(0, 0), loseThrice(0));
  expect(rig.block(1, 0).ok).toBe(true);
  rig.holding(
    () => rig.aug(0, 0x1000),
    () => rig.block(1, 0x5000),
  );
  rig.time += 1e9;
  rig.block(1, 0x1000);

  const lostNs = expect.closeTo(3e6, -3);
  expect(rig.leaf("TDH.MEM.RANGE.BLOCK")).toMatchObject({
    retries: { samples: 1, p50: 3 },
    longestStreak: 3,
    abandoned: 1,
    lostNs,
  });
  expect(rig.busy).toMatchObject([{ count: 4, lostNs }]);
  expect(rig.analysis.statistics().locks[0]).toMatchObject({ lock: "sept_tree", acquisitions: 4, failures: 4 });
});

test("the same call after much other work is no retry", () => {
  const rig = new Rig();
  rig.holding(
    () => rig.aug(0, 0),
    () => rig.block(1, 0),
  );
  for (let i = 0; i < 8; i++) rig.track(1);
  rig.block(1, 0);
  expect(rig.leaf("TDH.MEM.RANGE.BLOCK")).toMatchObject({ retries: null, abandoned: 1, lostNs: 0 });
});

test("a running VCPU's locks are held until its exit, and the rest of TDH.VP.ENTER's are not", () => {
  const rig = new Rig();
  rig.enter(0);
  rig.time += 1e6;
  rig.lp.interrupt();
  const held = Object.fromEntries(rig.analysis.statistics().locks.map(({ lock, holdNs }) => [lock, holdNs.max]));
  expect(held).toMatchObject({ pamt_4k: 1e6 + 20, epoch: 10, op_state: 10 });
});

test("a call is not credited with the locks that an earlier thread took on its LP", () => {
  const rig = new Rig({ timeline: true });
  rig.aug(0, 0);
  rig.analysis.attach(rig.lp.processor);
  rig.track(0);
  expect(rig.analysis.timeline().slices[1].locks).toEqual(["epoch", "pamt_4k", "pamt_2m", "pamt_1g", "op_state"]);
});

test("interruptions and resumptions are counted", () => {
  const rig = new Rig();
  rig.lp.must("TDH.MEM.PAGE.AUG", { tdr: rig.tdr, gpa: 0x20_0000, level: 1, page: 0x5000_0000 });
  rig.enter(0);
  const accept = () => rig.lp.call("TDG.MEM.PAGE.ACCEPT", { gpa: 0x20_0000, level: 1 });
  rig.lp.injectInterrupts({ nth: 5 });
  expect(accept().interrupted).toBe(true);
  expect(accept().exited).toBe(true);
  rig.enter(0);
  expect(accept().ok).toBe(true);
  expect(rig.leaf("TDG.MEM.PAGE.ACCEPT")).toMatchObject({
    calls: 1,
    interruptions: 1,
    resumptions: 1,
    withoutStatus: { interrupted: 1 },
  });
});

test("few calls read the clock, and the samples do not fall in step with a loop", () => {
  const rig = new Rig();
  const calls = 100_000;
  let slow = false;
  rig.platform.machine.seam.listener = {
    reach() {
      if (slow) rig.time += 1000;
    },
  };
  for (let i = 0; i < calls; i++) {
    slow = i % 4 === 0;
    rig.lp.seamcall(TDH.MEM_TRACK, rig.tdr);
  }
  const { samples, buckets } = rig.leaf("TDH.MEM.TRACK").latencyNs;
  const weight = Object.values(buckets).reduce((sum, each) => sum + each, 0);
  expect(samples).toBeLessThan(calls / 100);
  expect(weight / calls).toBeCloseTo(1, 1);
  expect(buckets[10] / weight).toBeGreaterThan(0.65);
  expect(buckets[10] / weight).toBeLessThan(0.85);
});

test("what the counters have no room for is said to be dropped", () => {
  const ledger = new Ledger(allocateLedger());
  for (let status = 1; status <= Limit.ROWS + 100; status++) ledger.countStatus(3, status);
  const { calls, dropped } = statisticsOf(ledger);
  expect(dropped).toBeGreaterThanOrEqual(100);
  expect(calls + dropped).toBe(Limit.ROWS + 100);
});

test("a timeline is an unbroken stretch of bounded length, chosen for its conflicts", () => {
  const rig = new Rig({ timeline: true });
  const tracks = (count) => {
    for (let i = 0; i < count; i++) rig.lp.seamcall(TDH.MEM_TRACK, rig.tdr);
  };
  tracks(50_000);
  rig.holding(
    () => rig.track(0),
    () => rig.track(1),
  );
  tracks(30_000);
  rig.analysis.freezeTimeline();
  rig.aug(0, 0);

  const [latest, busiest] = [false, true].map((choose) => rig.analysis.timeline(0, choose).slices);
  expect(latest.length).toBeLessThan(15_000);
  expect(
    latest.every(({ name, busy, start }, i) => name === "TDH.MEM.TRACK" && busy === null && start === 20 * i),
  ).toBe(true);
  expect(busiest.filter(({ busy }) => busy !== null)).toHaveLength(1);
});

test.each([
  ["TDH.MEM.SEPT.ADD", { gpa: 0x20_0000, level: 1, tdr: 0x4000_0000, allowExisting: 1, page: 0x5000 }],
  ["TDH.EXPORT.BLOCKW", { gpaList: 0x7000, format: 2, firstEntry: 511, lastEntry: 300 }],
  ["TDH.VP.ENTER", { tdvpr: 0x1_0000_3000, hostRecoverabilityHint: 0, resumeL1: 1 }],
])("the operands of %s are decoded as they were given", (name, operands) => {
  const regs = new Registers(new Int32Array(32));
  loadOperands(
    regs,
    LEAVES.find((leaf) => leaf.name === name),
    operands,
  );
  const decoded = Object.entries(decodeOperands(leafNamed(name), regs)).map(([key, value]) => [key, Number(value)]);
  expect(Object.fromEntries(decoded)).toMatchObject(operands);
});
