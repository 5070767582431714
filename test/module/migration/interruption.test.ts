import fc from "fast-check";
import { expect, test } from "vitest";
import { Driver } from "../../support/td.js";
import { exportLive, type Fate, fates, viewOf } from "./live-export.js";
import { MigrationDriver, PAGE } from "./migration-driver.js";

const seeds = fc.nat();

/** A migration, and then an export that is aborted. Returns every byte that either made. */
function migrate(seed: number, plan: Fate[], l2Vms: number, interrupts = {}) {
  const driver = new MigrationDriver({ seed, profile: l2Vms > 0 ? "abi-005" : "tdx-1.5.06" });
  Object.assign(driver, { interrupts, l2Vms });
  const { destination, bundles, view } = exportLive(driver, plan);
  for (const bundle of bundles) expect(String(driver.import(destination, bundle))).toBe("TDX_SUCCESS");
  driver.lp.must("TDH.IMPORT.END", { tdr: destination.tdr });
  expect(viewOf(driver, destination, plan.length)).toEqual(view);

  const gpas = plan.map((_, page) => (page + 1) * PAGE);
  driver.exchangeKeys(destination, driver.destination());
  const onward = [driver.exportState("STATE.IMMUTABLE", { tdr: destination.tdr })];
  const blocked = driver.changePages("TDH.EXPORT.BLOCKW", destination, gpas);
  onward.push(driver.exportMemory(destination, gpas, 0));
  driver.lp.must("TDH.EXPORT.ABORT", { tdr: destination.tdr });
  const restored = driver.changePages("TDH.EXPORT.RESTORE", destination, gpas);
  const wire = [...bundles, ...onward].flatMap(({ mbmd, pages, lists }) => [mbmd, ...pages, ...lists]);
  return { bytes: Buffer.concat([...wire, blocked, restored]), interrupted: [...driver.interrupted].sort() };
}

test.each([0, 3])("migration with %i L2 VMs gives the same bytes wherever it is interrupted", (l2Vms) => {
  fc.assert(
    fc.property(seeds, fates, (seed, plan) => {
      const undisturbed = migrate(seed, plan, l2Vms).bytes;
      const always = migrate(seed, plan, l2Vms, { rate: 1 });
      expect(always.bytes.equals(undisturbed)).toBe(true);
      // The TD's own mutable state is one page, which leaves no place for a poll.
      expect(always.interrupted).toEqual([
        ...["BLOCKW", "MEM", "RESTORE", "STATE.IMMUTABLE", "STATE.VP"].map((leaf) => `TDH.EXPORT.${leaf}`),
        ...["MEM", "STATE.IMMUTABLE", "STATE.VP"].map((leaf) => `TDH.IMPORT.${leaf}`),
      ]);
      for (let nth = 1, more = true; more; nth++) {
        const { bytes, interrupted } = migrate(seed, plan, l2Vms, { nth });
        expect(bytes.equals(undisturbed)).toBe(true);
        more = interrupted.length > 0;
      }
    }),
    { seed: 1, numRuns: 1 },
  );
});

test("TDH.PHYMEM.CACHE.WB frees the key id wherever it is interrupted, once another LP of the package resumes it", () => {
  const driver = new Driver({ lps: 4, packages: 1, keyIds: 100 });
  const { platform, lp } = driver;
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 3 }), (other) => {
      for (const nth of [1, 2, 3, 4]) {
        const tdr = driver.page();
        lp.must("TDH.MNG.CREATE", { tdr, hkid: driver.nextKey++ });
        lp.must("TDH.MNG.VPFLUSHDONE", { tdr });
        lp.injectInterrupts({ nth });
        expect(lp.call("TDH.PHYMEM.CACHE.WB").interrupted).toBe(nth < 4);
        if (nth < 4) {
          expect(lp.call("TDH.MNG.KEY.FREEID", { tdr }).status).toBe("TDX_WBCACHE_NOT_COMPLETE");
          platform.lp(other).must("TDH.PHYMEM.CACHE.WB", { resume: true });
        }
        lp.must("TDH.MNG.KEY.FREEID", { tdr });
      }
    }),
    { seed: 1, numRuns: 6 },
  );
});

test("TDH.MEM.SEPT.ADD version 1 builds the same trees wherever it is interrupted", () => {
  const driver = new Driver();
  const { platform, lp } = driver;
  const { tdr } = driver.td({ l2Vms: 3 });
  const PAGES = ["r8", "r9", "r10", "r11"] as const;
  for (const level of [3, 2]) {
    lp.must("TDH.MEM.SEPT.ADD", {
      version: 1,
      tdr,
      level,
      r8: -1n,
      r9: driver.page(),
      r10: driver.page(),
      r11: driver.page(),
    });
  }
  let gpa = 0;
  const add = (vms: number[], nth: number) => {
    gpa += 512 * PAGE;
    const pages = PAGES.map((_, vm) => (vm === 0 || vms.includes(vm) ? driver.page() : -1n));
    const operands = { version: 1, tdr, gpa, level: 1 };
    let last = lp;
    lp.injectInterrupts({ nth });
    const { interrupted } = lp.call("TDH.MEM.SEPT.ADD", {
      ...operands,
      ...Object.fromEntries(PAGES.map((reg, vm) => [reg, pages[vm]])),
    });
    lp.injectInterrupts();
    if (interrupted) {
      last = platform.lp(1 + (nth % 3));
      last.must("TDH.MEM.SEPT.ADD", {
        ...operands,
        ...Object.fromEntries(PAGES.map((reg) => [reg, lp.regs[reg]])),
      });
    }
    const outputs = PAGES.map((reg) => last.regs[reg]);
    const types = pages.map((page) => page !== -1n && lp.must("TDH.PHYMEM.PAGE.RDMD", { page }) && lp.regs.rcx);
    // Removing the tables names the page that each tree had.
    lp.must("TDH.MEM.RANGE.BLOCK", { tdr, gpa, level: 1 });
    lp.must("TDH.MEM.TRACK", { tdr });
    lp.must("TDH.MEM.SEPT.REMOVE", operands);
    const inPlace = (["rcx", "r9", "r10", "r11"] as const).map(
      (reg, vm) => lp.regs[reg] === BigInt.asUintN(64, BigInt(pages[vm])),
    );
    return { interrupted, state: { outputs, types, inPlace } };
  };
  fc.assert(
    fc.property(fc.subarray([1, 2, 3], { minLength: 1 }), (vms) => {
      const { state } = add(vms, 0);
      expect(state.inPlace).not.toContain(false);
      for (let nth = 1; nth <= vms.length + 1; nth++) {
        expect(add(vms, nth)).toEqual({ interrupted: nth <= vms.length, state });
      }
    }),
    { seed: 1, numRuns: 15 },
  );
});

test("a 2 MiB TDG.MEM.PAGE.ACCEPT zeroes all of the page wherever it is interrupted, once another VCPU repeats it", () => {
  const driver = new Driver();
  const { platform, lp } = driver;
  const { tdr, tdvprs } = driver.td({ vcpus: 2 });
  const other = platform.lp(1);
  const mapping = { tdr, gpa: 512 * PAGE, level: 1 };
  const page = 0x8000_0000;
  const byte = new Uint8Array(1);
  fc.assert(
    fc.property(fc.nat(PAGE - 1), (offset) => {
      for (let nth = 1; nth <= 512; nth++) {
        lp.must("TDH.MEM.PAGE.AUG", { ...mapping, page });
        lp.enter(tdvprs[0]);
        lp.injectInterrupts({ nth });
        expect(lp.call("TDG.MEM.PAGE.ACCEPT", { gpa: mapping.gpa, level: 1 }).interrupted).toBe(nth < 512);
        lp.injectInterrupts();
        lp.interrupt();
        other.enter(tdvprs[1]);
        if (nth < 512) other.must("TDG.MEM.PAGE.ACCEPT", { gpa: mapping.gpa, level: 1 });
        // Each round leaves a mark in every 4 KiB for the next one to wipe.
        let wiped = 0;
        for (let gpa = mapping.gpa + offset; gpa < 2 * mapping.gpa; gpa += PAGE) {
          if (other.guestRead(gpa, byte).ok && byte[0] === 0) wiped++;
          other.guestWrite(gpa, byte.fill(1));
        }
        expect(wiped).toBe(512);
        other.interrupt();
        lp.must("TDH.MEM.RANGE.BLOCK", mapping);
        lp.must("TDH.MEM.TRACK", { tdr });
        lp.must("TDH.MEM.PAGE.REMOVE", mapping);
      }
    }),
    { seed: 1, numRuns: 1 },
  );
});
