import { expect, test } from "vitest";
import { MigrationDriver } from "./migration-driver.js";
import { decrypt, forge, headersOf } from "./plaintext.js";

const GPAW = 0x1110000000000003n;
const EPTP = 0x1110000300000004n;
const CONFIG_FLAGS = 0x9110000300000016n;
const FIVE_LEVELS = 0x26n;

function startExport() {
  const driver = new MigrationDriver();
  const [source, destination] = [driver.source(), driver.destination()];
  driver.exchangeKeys(source, destination);
  return { driver, source, destination, immutable: driver.exportState("STATE.IMMUTABLE", { tdr: source.tdr }) };
}

/** Imports the immutable state with other values in some fields, each of which starts a sequence. */
function importEdited(edits: [id: bigint, value: bigint][]) {
  const { driver, destination, immutable } = startExport();
  const words = decrypt(driver.key, immutable);
  const headers = headersOf(words);
  for (const [id, value] of edits) {
    const { at } = headers.find((header) => words[header.at] === id) as { at: number };
    words[at + 1] = value;
  }
  const { status } = driver.import(destination, forge(driver.key, immutable, words));
  return { status, lp: driver.lp, tdr: destination.tdr };
}

test("GPAW needs no flag in CONFIG_FLAGS, which stays as it came", () => {
  const { status, lp, tdr } = importEdited([
    [GPAW, 1n],
    [EPTP, FIVE_LEVELS],
  ]);
  expect(status).toBe("TDX_SUCCESS");
  lp.must("TDH.MNG.RD", { tdr, field: CONFIG_FLAGS });
  expect(lp.regs.r8).toBe(0n);
});

test("the flag in CONFIG_FLAGS needs GPAW", () => {
  expect(importEdited([[CONFIG_FLAGS, 1n]]).status).toBe("TDX_METADATA_FIELD_VALUE_NOT_VALID");
});

test("a VCPU whose MBMD is refused stays associated", () => {
  const { driver, source, destination, immutable } = startExport();
  const { lp } = driver;
  const { tdr } = destination;
  for (const bundle of [immutable, driver.exportRest(source)[0]]) driver.import(destination, bundle);
  const tdvpr = driver.createVcpu(destination);
  expect(lp.call("TDH.IMPORT.STATE.VP", { tdvpr, mbmd: driver.buffer(), mbmdSize: 128 }).status).toBe(
    "TDX_INVALID_MBMD",
  );
  expect(lp.call("TDH.MNG.VPFLUSHDONE", { tdr }).status).toBe("TDX_FLUSHVP_NOT_DONE");
  lp.must("TDH.VP.FLUSH", { tdvpr });
  lp.must("TDH.MNG.VPFLUSHDONE", { tdr });
});
