import { expect, test } from "vitest";
import { observe } from "../../src/analysis/analysis.js";
import { readerIn } from "../../src/analysis/attribution.js";
import { Access } from "../../src/checkpoint/checkpoint.js";
import { holderTag, LockBit } from "../../src/locks/lock-word.js";
import { MigrationDriver } from "../module/migration/migration-driver.js";
import { Rig } from "./rig.js";

const CALLS = {
  "TDH.MEM.PAGE.AUG": (rig, lp, gpa) => rig.aug(lp, gpa),
  "TDH.MEM.RANGE.BLOCK": (rig, lp, gpa) => rig.block(lp, gpa),
  "TDH.MEM.TRACK": (rig, lp) => rig.track(lp),
  "TDH.MEM.SEPT.RD": (rig, lp, gpa) => rig.lps[lp].call("TDH.MEM.SEPT.RD", { tdr: rig.tdr, gpa }),
  "TDH.MR.FINALIZE": (rig, lp) => rig.lps[lp].call("TDH.MR.FINALIZE", { tdr: rig.tdr }),
  "TDH.VP.FLUSH": (rig, lp) => rig.lps[lp].call("TDH.VP.FLUSH", { tdvpr: rig.vm.tdvprs[0] }),
};

const lossesOf = (rig) => rig.analysis.timeline().slices.filter(({ busy }) => busy !== null);

test.each(Object.keys(CALLS))("%s is named wherever it is stopped, and never a bystander", (holder) => {
  const rig = new Rig({ timeline: true });
  let busy = 0;
  for (let stop = 0, met = true; met; stop++) {
    const gpa = stop * 0x1000;
    let passed = 0;
    // Its records of the same locks are still legible.
    CALLS["TDH.MEM.SEPT.RD"](rig, 1, gpa);
    met = rig.interleave(
      () => CALLS[holder](rig, 2, gpa),
      () => passed++ === stop,
      () => {
        for (const contender of Object.values(CALLS)) busy += Number(contender(rig, 3, gpa).busy);
      },
    );
  }
  expect(busy).toBeGreaterThan(0);
  expect(rig.busy.reduce((sum, row) => sum + (row.holder === holder ? row.count : Number.NaN), 0)).toBe(busy);
  const { slices } = rig.analysis.timeline();
  const holders = lossesOf(rig).map((loss) => [loss.lp, loss.busy.holderLp, slices[loss.busy.holderSlice].name]);
  expect(holders).toEqual(Array(busy).fill([3, 2, holder]));
});

test("of several readers, one that is still in is named", () => {
  const rig = new Rig({ timeline: true });
  CALLS["TDH.MEM.SEPT.RD"](rig, 0, 0);
  rig.holding(
    () => rig.aug(1, 0x1000),
    () =>
      rig.holding(
        () => rig.aug(2, 0x2000),
        () => rig.block(3, 0),
      ),
  );
  expect(rig.busy).toMatchObject([
    { leaf: "TDH.MEM.RANGE.BLOCK", lock: "sept_tree", operand: "SEPT_TREE", holder: "TDH.MEM.PAGE.AUG", count: 1 },
  ]);
  expect([1, 2]).toContain(lossesOf(rig)[0].busy.holderLp);
});

test("readers that have left are named only if the word leaves no doubt", () => {
  const wordOf = (...readers) => readers.reduce((word, { lp, leaf }) => word + holderTag(lp, leaf) + LockBit.READER, 0);
  const [a, b, c, d] = [
    { lp: 1, leaf: 6 },
    { lp: 2, leaf: 9 },
    { lp: 1, leaf: 9 },
    { lp: 2, leaf: 6 },
  ];
  expect([a, b]).toContain(readerIn(wordOf(a, b), [c, a, b]));
  expect(readerIn(wordOf(a, b), [a, b, c, d])).toBeUndefined();
  expect(readerIn(wordOf(a, b), [a, c])).toBeUndefined();
});

test("a VCPU is a holder for as long as it runs", () => {
  const rig = new Rig({ timeline: true });
  rig.enter(0);
  rig.enter(1);
  CALLS["TDH.VP.FLUSH"](rig, 3);
  CALLS["TDH.MR.FINALIZE"](rig, 3);
  expect(rig.busy.map(({ holder, lock }) => [holder, lock])).toEqual(Array(2).fill(["running-vcpu", "pamt_4k"]));
  const holder = rig.analysis.timeline().slices[lossesOf(rig)[0].busy.holderSlice];
  expect(holder).toMatchObject({ lp: 0, name: "running-vcpu", result: "still running" });
});

test("an epoch is kept by the VCPU that entered in it, and drains when that exits", () => {
  const rig = new Rig({ timeline: true });
  rig.enter(1);
  rig.track(3);
  rig.enter(0);
  rig.track(3);
  expect(rig.busy).toMatchObject([
    { status: "TDX_PREVIOUS_TLB_EPOCH_BUSY", operand: null, lock: "epoch", holder: "running-vcpu" },
  ]);
  expect(lossesOf(rig)[0].busy.holderLp).toBe(1);

  rig.lps[0].interrupt();
  expect(rig.analysis.statistics().epochDrainNs).toBeNull();
  rig.time += 1e6;
  rig.lps[1].interrupt();
  expect(rig.analysis.statistics().epochDrainNs).toMatchObject({ samples: 1, max: expect.closeTo(1e6, -3) });
});

test("a guest starves on a lock that the host lost and did not come back for", () => {
  const rig = new Rig();
  rig.aug(3, 0);
  rig.enter(0);
  rig.accept(0, 0);
  rig.holding(
    () => rig.accept(0, 0),
    () => rig.block(3, 0),
  );
  for (let i = 0; i < 3; i++) expect(rig.accept(0, 0).busy).toBe(true);
  rig.platform.advanceTime(2e6);
  expect(rig.accept(0, 0).status).toBe("TDX_HOST_PRIORITY_BUSY_TIMEOUT");
  CALLS["TDH.MEM.SEPT.RD"](rig, 3, 0);
  rig.enter(0);
  rig.accept(0, 0);

  expect(rig.busy).toMatchObject([
    { leaf: "TDG.MEM.PAGE.ACCEPT", status: "TDX_OPERAND_BUSY", operand: "RCX", holder: "host-priority", count: 4 },
    { leaf: "TDH.MEM.RANGE.BLOCK", lock: "sept_entry", holder: "TDG.MEM.PAGE.ACCEPT", count: 1 },
  ]);
  expect(rig.leaf("TDG.MEM.PAGE.ACCEPT").statuses.TDX_OPERAND_BUSY).toBe(4);
  expect(rig.analysis.statistics().hostPriority).toMatchObject({
    refusals: 4,
    longestStreak: 4,
    timeouts: 1,
    waitNs: { samples: 1 },
  });
});

test("a call can be its own holder", () => {
  const rig = new Rig();
  rig.lp.call("TDH.MEM.PAGE.AUG", { tdr: rig.tdr, page: rig.tdr });
  expect(rig.busy).toMatchObject([{ leaf: "TDH.MEM.PAGE.AUG", operand: "R8", holder: "TDH.MEM.PAGE.AUG" }]);
});

test("a shutdown names who is still in the module", () => {
  const rig = new Rig();
  rig.holding(
    () => rig.track(1),
    () => rig.lp.call("TDH.SYS.SHUTDOWN"),
  );
  expect(rig.busy).toMatchObject([{ status: "TDX_SYS_BUSY", lock: null, holder: "TDH.MEM.TRACK" }]);
});

test("a walk into a table that is then discarded loses to TDH.MEM.PAGE.PROMOTE", () => {
  const rig = new Rig();
  const large = { tdr: rig.td({ finalize: false }).tdr, gpa: 0x20_0000, level: 1 };
  rig.lp.must("TDH.MEM.PAGE.AUG", { ...large, page: 0xc000_0000 });
  rig.lp.must("TDH.MEM.PAGE.DEMOTE", { ...large, page: rig.page() });
  rig.interleave(
    () => rig.lp.call("TDH.MEM.SEPT.RD", { ...large, level: 0 }),
    (access) => access === Access.ACQUIRE_EXCLUSIVE,
    () => rig.lps[1].must("TDH.MEM.PAGE.PROMOTE", large),
  );
  expect(rig.busy).toMatchObject([{ leaf: "TDH.MEM.SEPT.RD", lock: "sept_entry", holder: "TDH.MEM.PAGE.PROMOTE" }]);
});

test("a busy entry of a GPA list is attributed, though its call succeeds", () => {
  const driver = new MigrationDriver();
  const source = driver.source();
  const { tdr } = source;
  for (const gpa of [0x1000, 0x2000]) driver.lp.must("TDH.MEM.PAGE.AUG", { tdr, gpa, page: driver.page() });
  driver.exchangeKeys(source, driver.destination());
  driver.exportState("STATE.IMMUTABLE", { tdr });
  const analysis = observe(driver.lp.processor);
  Rig.prototype.interleave.call(
    driver,
    () => driver.platform.lp(1).must("TDH.MEM.SEPT.RD", { tdr, gpa: 0x1000 }),
    (access) => access === Access.RELEASE_EXCLUSIVE,
    () => driver.changePages("TDH.EXPORT.BLOCKW", source, [0x1000, 0x2000]),
  );
  const { busy, leaves } = analysis.statistics();
  expect(busy).toMatchObject([
    { leaf: "TDH.EXPORT.BLOCKW", lock: "sept_entry", holder: "TDH.MEM.SEPT.RD", inList: true, count: 1 },
  ]);
  expect(leaves.find(({ leaf }) => leaf === "TDH.EXPORT.BLOCKW").statuses).toEqual({ TDX_SUCCESS: 1 });
});
