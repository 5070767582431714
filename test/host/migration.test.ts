import { describe, expect, test } from "vitest";
import { firmwareOf, GUEST_RAM, Hibernation, type HostTd, KIB_4, Migration, type TdOptions } from "../../src/index.js";
import { boot, peek, poke } from "./rig.js";

const PAGES = 6;
const GPAS = Array.from({ length: PAGES }, (_, page) => GUEST_RAM + page * KIB_4);
const WRITTEN = [1, 2, 3, 4, 5, 6];

const lpOf = (td: HostTd) => td.host.platform.lp(1);
const contentsOf = (td: HostTd, onFault?: (gpa: number) => void) =>
  td.vcpus[1].run(lpOf(td), (guest) => GPAS.map((gpa) => peek(guest, gpa)), onFault);
const write = (td: HostTd, page: number, value: number) =>
  td.vcpus[0].run(lpOf(td), (guest) => poke(guest, GPAS[page], value));

/** A TD with something in its memory, on the first of two platforms, each with a migration TD. */
function prepare(options: TdOptions = {}, profile?: string) {
  const sides = [boot({ seed: 1, profile }), boot({ seed: 2, lps: 2, profile })];
  const [source, destination] = sides.map(({ host, lp }) =>
    host.defineTd({ vcpus: 2, firmware: firmwareOf({ firmware: null }), migrationTd: host.buildTd(lp), ...options }),
  );
  const { lp } = sides[0];
  source.build(lp);
  for (const [page, value] of WRITTEN.entries()) write(source, page, value);
  for (const side of sides) side.lp.injectInterrupts({ rate: 0.3 });
  const expectNothingLeft = () => {
    for (const td of [source, destination]) if (td.tdr !== 0) td.destroy(lpOf(td));
    for (const td of [source, destination]) td.config.migrationTd?.destroy(lpOf(td));
    for (const side of sides) side.expectEmpty();
  };
  const migration = new Migration(source, destination, { streams: 2, pagesPerBundle: 2 });
  return { lp, source, destination, migration, expectNothingLeft };
}

function stopAndCopy(migration: Migration): void {
  const lp = migration.source.host.platform.lp(0);
  migration.pause(lp);
  migration.copy(lp);
  migration.handOver(lp);
  migration.finish(lp);
}

describe("between two platforms", () => {
  test("a cold migration brings the memory and the MRTD, and the TD can go back", () => {
    const { lp, source, destination, migration, expectNothingLeft } = prepare();
    const mrtd = source.mrtd(lp);
    migration.start(lp);
    stopAndCopy(migration);
    expect(source.tdr).toBe(0);
    expect(destination.mrtd(lpOf(destination))).toBe(mrtd);
    expect(contentsOf(destination)).toEqual(WRITTEN);

    const back = new Migration(destination, source);
    back.start(destination.host.platform.lp(0));
    stopAndCopy(back);
    expect(contentsOf(source)).toEqual(WRITTEN);
    expectNothingLeft();
  });

  test("pre-copy sends again just what was written, and a cancelled page does not arrive", () => {
    const { lp, source, destination, migration, expectNothingLeft } = prepare();
    migration.start(lp);
    migration.copy(lp);
    write(source, 0, 10);
    migration.copy(lp);
    write(source, 1, 20);
    expect(() => source.mmu.zap(lp, GPAS[2])).toThrow("is being migrated");
    migration.cancel(lp, GPAS[2]);
    source.mmu.zap(lp, GPAS[2]);
    stopAndCopy(migration);
    expect(migration.counts).toEqual({ rounds: 3, pagesSent: PAGES + 3 + 2, pagesSentAgain: 2 });
    expect(contentsOf(destination)).toEqual([10, 20, 0, 4, 5, 6]);
    expectNothingLeft();
  });

  test("post-copy fetches pages as the guest touches them", () => {
    const { lp, destination, migration, expectNothingLeft } = prepare();
    migration.start(lp);
    migration.pause(lp);
    migration.handOver(lp);
    migration.commit(lp);
    expect(destination.mmu.mappings()).toEqual([]);
    expect(contentsOf(destination, (gpa) => migration.fetch(lp, gpa))).toEqual(WRITTEN);
    expect(migration.counts.pagesSent).toBe(PAGES);
    migration.finish(lp);
    expect(destination.mmu.mappings()).toHaveLength(PAGES + 3);
    expectNothingLeft();
  });

  test("after an abort at any phase the source runs on, and can still migrate", () => {
    const { lp, source, destination, migration, expectNothingLeft } = prepare();
    const phases = ["start", "beginRound", "send", "pause", "copy", "handOver"] as const;
    for (let last = 1; last <= phases.length; last++) {
      for (const phase of phases.slice(0, last)) migration[phase](lp);
      migration.abort(lp);
      expect(destination.tdr).toBe(0);
      write(source, last - 1, 10 * last);
    }
    migration.start(lp);
    stopAndCopy(migration);
    expect(contentsOf(destination)).toEqual([10, 20, 30, 40, 50, 60]);
    expectNothingLeft();
  });

  test("a partitioned TD keeps its aliases, and its large pages are split", () => {
    const { lp, source, destination, migration, expectNothingLeft } = prepare({ l2Vms: 1 }, "abi-005");
    source.vcpus[0].run(lp, (guest) => guest.alias(GPAS[0], 1, "r"));
    source.mmu.map(lp, 0, 1);
    migration.start(lp);
    stopAndCopy(migration);
    const readable = destination.vcpus[0].run(lpOf(destination), (guest) =>
      GPAS.slice(0, 2).map((gpa) => guest.stepInL2(1, 0, () => guest.lp.guestRead(gpa, new Uint8Array(1)))),
    );
    expect(readable).toEqual([true, false]);
    expectNothingLeft();
  });

  test("TDs that do not match are refused", () => {
    const { source } = prepare();
    const { host, config } = source;
    expect(() => new Migration(source, host.defineTd({ vcpus: 2 }))).toThrow("needs the option migrationTd");
    expect(() => new Migration(source, host.defineTd({ ...config, vcpus: 1 }))).toThrow("the source's VCPUs");
  });
});

test("TDs come back from hibernation once, and only once", () => {
  const { host, lp } = boot({ features: ["S4"] });
  const tds = [host.buildTd(lp, { vcpus: 2 }), host.buildTd(lp, { vcpus: 2 })];
  for (const [i, td] of tds.entries()) write(td, i, 9);
  const sleepers = tds.map((td) => new Hibernation(lp, td));
  for (const sleeper of sleepers) sleeper.save(lp);
  host.restart(lp);
  for (const sleeper of sleepers) sleeper.beginResume(lp);
  for (const sleeper of sleepers) sleeper.restore(lp);
  lp.must("TDH.SYS.S4_END");
  for (const sleeper of sleepers) sleeper.finish(lp);
  expect(tds.map((td) => contentsOf(td).slice(0, 2))).toEqual([
    [9, 0],
    [0, 9],
  ]);

  tds[0].destroy(lp);
  expect(() => sleepers[0].beginResume(lp)).toThrow("TDX_INCORRECT_MBMD_MAC");
});
