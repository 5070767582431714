import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { Driver } from "../../support/td.js";

/** A running guest with one page, at GPA 0. */
function guestOn(seed: number) {
  const driver = new Driver({ seed });
  const { tdr, tdvprs } = driver.td();
  const { lp } = driver;
  lp.must("TDH.MEM.PAGE.AUG", { tdr, page: driver.page() });
  lp.enter(tdvprs[0]);
  lp.must("TDG.MEM.PAGE.ACCEPT");
  return lp;
}

const lp = guestOn(1);
const report = Buffer.alloc(1024);
lp.must("TDG.MR.REPORT");
lp.guestRead(0, report);

function verify(on, bytes: Uint8Array) {
  on.guestWrite(0, bytes);
  return on.call("TDG.MR.VERIFYREPORT").status;
}

test("a report's hashes cover the structures that follow its MAC", () => {
  const hash = (start: number, end: number) => createHash("sha384").update(report.subarray(start, end)).digest();
  expect(report.subarray(32, 80)).toEqual(hash(256, 495));
  expect(report.subarray(80, 128)).toEqual(hash(512, 1024));
});

test("the MAC covers every byte of REPORTMACSTRUCT", () => {
  for (let i = 0; i < 256; i++) {
    const altered = Uint8Array.from(report);
    altered[i] ^= 1;
    expect(verify(lp, altered)).toBe("TDX_INVALID_REPORTMACSTRUCT");
  }
});

test("a report verifies only on a platform with the same seed", () => {
  expect(verify(guestOn(1), report)).toBe("TDX_SUCCESS");
  expect(verify(guestOn(2), report)).toBe("TDX_INVALID_REPORTMACSTRUCT");
});
