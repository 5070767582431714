import fc from "fast-check";
import { expect, test } from "vitest";
import { checkInvariants } from "../../../src/analysis/invariants/index.js";
import { exportLive, fates, viewOf } from "./live-export.js";
import { type Bundle, MigrationDriver } from "./migration-driver.js";
import { decrypt, forge, headersOf } from "./plaintext.js";

const place = fc.noBias(fc.nat());
const attack = fc.record({
  how: fc.constantFrom("flip", "drop", "repeat", "move"),
  which: place,
  where: place,
  bit: place,
});

function tamper(bundles: Bundle[], { how, which, where, bit }): void {
  const at = which % bundles.length;
  if (how === "flip") {
    const bundle = structuredClone(bundles[at]);
    const parts = [bundle.mbmd, ...bundle.lists, ...bundle.pages];
    const part = parts[where % parts.length];
    part[(bit >> 3) % part.length] ^= 1 << (bit & 7);
    bundles[at] = bundle;
    return;
  }
  const [bundle] = how === "repeat" ? [bundles[at]] : bundles.splice(at, 1);
  if (how !== "drop") bundles.splice(where % (bundles.length + 1), 0, bundle);
}

test("whatever the host does to the bundles, no TD runs with wrong contents, and never both", () => {
  const driver = new MigrationDriver({ keyIds: 200 });
  const { lp } = driver;
  const endings = new Set<string>();
  const attacks = fc.array(attack, { minLength: 1, maxLength: 2 });
  fc.assert(
    fc.property(fates, attacks, fc.option(place, { freq: 2 }), (plan, attacks, abortAt) => {
      const { source, destination, bundles, view } = exportLive(driver, plan);
      for (const each of attacks) tamper(bundles, each);
      // The host wants two copies. It lets the destination run as early as it can, and asks for a token too.
      const token = driver.buffer();
      const askForToken = () => lp.call("TDH.IMPORT.ABORT", { tdr: destination.tdr, mbmd: token, mbmdSize: 128 });
      for (const [i, bundle] of bundles.entries()) {
        driver.import(destination, bundle);
        if (abortAt !== null && i === bundles.length - 1 - (abortAt % 3)) askForToken();
        lp.call("TDH.IMPORT.COMMIT", { tdr: destination.tdr });
      }
      askForToken();
      lp.call("TDH.IMPORT.END", { tdr: destination.tdr });
      for (const mbmd of [token, ...bundles.map((bundle) => driver.buffer(bundle.mbmd))]) {
        lp.call("TDH.EXPORT.ABORT", { tdr: source.tdr, mbmd, mbmdSize: 128 });
      }
      lp.call("TDH.EXPORT.ABORT", { tdr: source.tdr });

      const sourceRuns = driver.inGuest(source.tdvprs[0], () => true) !== null;
      // VCPUs may have changed places on the way.
      const first = destination.tdvprs.filter((tdvpr) =>
        driver.inGuest(tdvpr, () => lp.must("TDG.VP.INFO") && lp.regs.r9 === 0n),
      );
      const seen = viewOf(driver, { ...destination, tdvprs: first }, plan.length);
      endings.add(seen ? "destination" : sourceRuns ? "source" : "neither");
      if (seen === null) return;
      expect(sourceRuns).toBe(false);
      // Only a page that was left for post-copy may be missing, and the guest then faults.
      const pages = view.pages.map((page, i) => (plan[i] === "post-copy" && seen.pages[i] === "exit" ? "exit" : page));
      expect(seen).toEqual({ ...view, pages });
    }),
    { seed: 1, numRuns: 30 },
  );
  expect([...endings]).toEqual(expect.arrayContaining(["source", "destination"]));
  expect(checkInvariants(driver.platform.machine).violations).toEqual([]);
});

test.each([0, 1])("state that is authentic but hostile, with %i L2 VMs, is refused or harmless", (l2Vms) => {
  const driver = new MigrationDriver({ keyIds: 200, profile: l2Vms > 0 ? "abi-005" : "tdx-1.5.06" });
  driver.l2Vms = l2Vms;
  const { lp } = driver;
  const statuses = new Set<string | null>();
  const change = fc.oneof(
    fc.nat(63).map((bit) => 1n << BigInt(bit)),
    fc.bigInt(1n, 8n),
    fc.bigInt(1n, 2n ** 64n - 1n),
  );
  const edits = fc.array(fc.tuple(place, change), { minLength: 1, maxLength: 3 });
  fc.assert(
    fc.property(fc.nat(2), edits, (which, edits) => {
      const [source, destination] = [driver.source(), driver.destination()];
      const { tdr } = destination;
      driver.exchangeKeys(source, destination);
      const bundles = [driver.exportState("STATE.IMMUTABLE", { tdr: source.tdr }), ...driver.exportRest(source)];
      const words = decrypt(driver.key, bundles[which]);
      // The long arrays would otherwise draw nearly every edit.
      const places = headersOf(words).flatMap(({ at, values }) =>
        Array.from({ length: 1 + Math.min(values, 24) }, (_, i) => at + i),
      );
      for (const [where, bits] of edits) words[places[where % places.length]] ^= bits;
      bundles[which] = forge(driver.key, bundles[which], words);
      for (const bundle of bundles) statuses.add(driver.import(destination, bundle).status);
      lp.call("TDH.IMPORT.END", { tdr });
      lp.call("TDH.MEM.PAGE.AUG", { tdr, page: driver.page() });
      for (const level of [0, 3, 4]) lp.call("TDH.MEM.SEPT.RD", { tdr, level });
      const steps = [
        () => lp.call("TDG.MEM.PAGE.ACCEPT"),
        () => lp.call("TDG.MR.REPORT"),
        () => lp.call("TDG.VP.ENTER", { vm: 1 }),
        () => lp.call("TDG.VP.VMCALL", { mask: 0xffff_ffec }),
        ...[1, 4, 0xb, 0xd, 0x1f].map((rax) => () => lp.execute("cpuid", { rax })),
        () => lp.execute("rdmsr", { rcx: 0x802 }),
      ];
      for (const tdvpr of destination.tdvprs) {
        for (const step of steps) expect(driver.inGuest(tdvpr, step)?.outcome).not.toBe("halted");
      }
    }),
    { seed: 1, numRuns: 20 },
  );
  expect([...statuses]).toEqual(
    expect.arrayContaining(["TDX_METADATA_FIELD_VALUE_NOT_VALID", "TDX_REQUIRED_METADATA_FIELD_MISSING"]),
  );
  expect(checkInvariants(driver.platform.machine).violations).toEqual([]);
});
