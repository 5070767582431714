import { expect, test } from "vitest";
import { MsrAction } from "../../../src/abi/msrs.js";
import { REFERENCE } from "../../../src/hw/config.js";
import { nativeCpuid } from "../../../src/hw/cpu-identity.js";
import { isIntercepted, msrAction } from "../../../src/module/cpu/msr-rules.js";
import { virtualTsc } from "../../../src/module/cpu/tsc.js";
import { compactedSize, standardSize } from "../../../src/module/cpu/xsave.js";
import { TdField } from "../../../src/module/state/layout.js";
import { conformance, expectToReplay } from "../../support/conformance.js";
import { Driver } from "../../support/td.js";

test("the virtual CPU answers as recorded", () => expectToReplay(conformance("cpu")));

const viewOf = (driver, tdr) => driver.lp.processor.call.otherTd.bind(tdr / 0x1000).bindTdcs();

test.each(["tdx-1.5.06", "abi-005"])("under %s the MSR bitmaps let through exactly the native accesses", (profile) => {
  const driver = new Driver({ profile });
  const td = viewOf(driver, driver.td({ attributes: 1n << 63n }).tdr);
  const { features } = driver.lp.processor.call.machine.config;
  const accesses = [0, 0xc000_0000].flatMap((base) =>
    Array.from({ length: 0x4000 }, (_, n) => ({ msr: base + (n >> 1), write: (n & 1) === 1 })),
  );
  const native = accesses.filter(({ msr, write }) => msrAction(features, td, msr, write) === MsrAction.NATIVE);
  expect(native).toContainEqual({ msr: 0x186, write: true });
  expect(accesses.filter(({ msr, write }) => !isIntercepted(td, TdField.MSR_BITMAPS, msr, write))).toEqual(native);
});

test("a TD's TSC starts at 0 and runs at the TD's own frequency", () => {
  const driver = new Driver();
  driver.platform.advanceTime(123);
  const td = viewOf(driver, driver.td().tdr);
  const { clock } = driver.lp.processor.call.machine;
  expect(virtualTsc(clock, td)).toBe(0n);
  driver.platform.advanceTime(1000);
  expect(virtualTsc(clock, td)).toBe(2_500_000n);
});

test("the sizes of the XSAVE area follow the enabled components", () => {
  const [userComponents, largest] = nativeCpuid(REFERENCE, 0xd, 0);
  expect(standardSize(REFERENCE, userComponents)).toBe(largest);
  expect(standardSize(REFERENCE, 0x207)).toBe(0xa88);
  expect(compactedSize(REFERENCE, 0x1a07)).toBe(576 + 256 + 8 + 16 + 24);
  // The tile state is aligned to 64 bytes.
  expect(compactedSize(REFERENCE, userComponents)).toBe(0x2a00);
});

test("the default topology has room for every LP of a package", () => {
  const driver = new Driver({ lps: 300, packages: 1 });
  const { tdr } = driver.td();
  driver.lp.must("TDH.MNG.RD", { tdr, field: 0x9410000300003e02n });
  expect(driver.lp.regs.r8).toBe((300n << 32n) | 9n);
});
