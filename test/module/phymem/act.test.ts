import { expect, test } from "vitest";
import { Driver } from "../../support/td.js";

const LARGE = 0xc000_0000;
const SIZE = 0x20_0000;

/** The distinct 64-bit values that the host finds in a small and a large page that it has taken from a TD. */
function leftovers(driver, large) {
  const { lp, platform } = driver;
  const { tdr } = driver.td({ finalize: false });
  const values = new Set();
  for (const [page, level, size] of [
    [driver.page(), 0, 0x1000],
    [large, 1, SIZE],
  ]) {
    lp.must("TDH.MEM.PAGE.AUG", { tdr, gpa: level * SIZE, level, page });
    lp.must("TDH.MEM.PAGE.REMOVE", { tdr, gpa: level * SIZE, level });
    for (const value of new BigUint64Array(platform.read(page, size).buffer)) values.add(value);
  }
  return [...values];
}

test("with an ACT, removed pages are overwritten with one value for each TD", () => {
  const driver = new Driver({ features: ["ACT"] });
  const [first, second] = [leftovers(driver, LARGE), leftovers(driver, LARGE + SIZE)];
  expect([first.length, second.length]).toEqual([1, 1]);
  expect(new Set([0n, ...first, ...second]).size).toBe(3);
});

test("without one, they are not", () => {
  expect(leftovers(new Driver(), LARGE)).toEqual([0n]);
});
