import { expect, test } from "vitest";
import { createPlatform, type Platform, type PlatformOptions } from "../../../src/index.js";
import { Driver } from "../../support/td.js";

const KIB = 2 ** 10;
const MIB = 2 ** 20;
const GIB = 2 ** 30;
const LIST = 16 * MIB;
const INFO = LIST + 4 * KIB;
const RESERVED_TYPE = 1;

type Area = readonly [base: number, size: number];

interface Layout {
  readonly tdmr: Area;
  readonly pamt1g: Area;
  readonly pamt2m: Area;
  readonly pamt4k: Area;
  readonly reserved: readonly Area[];
}

function initialize(platform: Platform): Platform {
  platform.lp(0).must("TDH.SYS.INIT");
  for (const lp of platform.lps) lp.must("TDH.SYS.LP.INIT");
  return platform;
}

function describeTdmr(platform: Platform, { tdmr, pamt1g, pamt2m, pamt4k, reserved }: Layout): void {
  platform.fill(INFO, 512, 0);
  for (const [i, value] of [tdmr, pamt1g, pamt2m, pamt4k, ...reserved].flat().entries()) {
    platform.write64(INFO + 8 * i, value);
  }
}

function configure(platform: Platform, layout: Layout, hkid = 32): void {
  platform.write64(LIST, INFO);
  describeTdmr(platform, layout);
  platform.lp(0).must("TDH.SYS.CONFIG", { tdmrs: LIST, count: 1, hkid });
  for (const id of platform.packageLeaders) platform.lp(id).must("TDH.SYS.KEY.CONFIG");
}

/** Returns the number of calls that it took. */
function initializeTdmr(platform: Platform, [tdmr, size]: Area): number {
  const lp = platform.lp(0);
  for (let calls = 1; ; calls++) {
    lp.must("TDH.SYS.TDMR.INIT", { tdmr });
    if (lp.regs.number("rdx") >= tdmr + size) return calls;
  }
}

function pageType(platform: Platform, page: number): number {
  platform.lp(0).must("TDH.PHYMEM.PAGE.RDMD", { page });
  return platform.lp(0).regs.number("rcx");
}

test("TDH.SYS.CONFIG names one fault after another, and is pending until the last is repaired", () => {
  const platform = initialize(createPlatform());
  const lp = platform.lp(0);
  const wrong = {
    tdmrs: LIST + 8,
    count: 65,
    hkid: 31,
    pointer: INFO + 8,
    tdmr: [GIB, GIB + MIB] as Area,
    reserved: [[2 * GIB, 4 * KIB]] as Area[],
    pamt1g: [256 * MIB, 0] as Area,
    pamt2m: [512 * MIB, 8 * KIB] as Area,
    pamt4k: [0, 4 * MIB - 4 * KIB] as Area,
  };
  const rows: [status: string, details: number, repair: Partial<typeof wrong>][] = [
    ["TDX_OPERAND_INVALID", 1, { tdmrs: LIST }],
    ["TDX_OPERAND_INVALID", 2, { count: 1 }],
    ["TDX_OPERAND_INVALID", 8, { hkid: 32 }],
    ["TDX_OPERAND_INVALID", 1, { pointer: INFO }],
    ["TDX_INVALID_TDMR", 0, { tdmr: [GIB, GIB] }],
    [
      "TDX_INVALID_RESERVED_IN_TDMR",
      0,
      {
        reserved: [
          [2 * MIB, MIB],
          [MIB, MIB],
        ],
      },
    ],
    ["TDX_NON_ORDERED_RESERVED_IN_TDMR", 0x100, { reserved: [] }],
    ["TDX_INVALID_PAMT", 0x200, { pamt1g: [512 * MIB, 4 * KIB] }],
    ["TDX_INVALID_PAMT", 0, { pamt4k: [0, 4 * MIB] }],
    ["TDX_PAMT_OVERLAP", 0x100, { pamt1g: [256 * MIB, 4 * KIB] }],
    ["TDX_PAMT_OUTSIDE_CMRS", 0, { pamt4k: [128 * MIB, 4 * MIB] }],
    ["TDX_TDMR_OUTSIDE_CMRS", 0, { reserved: [[896 * MIB, 128 * MIB]] }],
  ];
  const attempt = ({ tdmrs, count, hkid, pointer, ...layout }: typeof wrong) => {
    platform.write64(LIST, pointer);
    describeTdmr(platform, layout);
    return lp.call("TDH.SYS.CONFIG", { tdmrs, count, hkid });
  };

  for (const [status, details, repair] of rows) {
    expect(attempt(wrong)).toMatchObject({ status, details });
    expect(lp.reason).not.toBe("");
    expect(lp.call("TDH.SYS.KEY.CONFIG").status).toBe("TDX_SYS_KEY_CONFIG_NOT_PENDING");
    Object.assign(wrong, repair);
  }
  expect(attempt(wrong).ok).toBe(true);
});

test("the largest machine comes up, is updated, and can use its last page and its last key id", () => {
  const largest: PlatformOptions = { lps: 1024, packages: 8, keyIds: 992, memoryGiB: 1024 };
  const platform = initialize(createPlatform(largest));
  const tdmr: Area = [8 * GIB, 1016 * GIB];
  const pamts = { pamt4k: [4 * GIB, 4064 * MIB], pamt2m: [2 * GIB, 8 * MIB], pamt1g: [3 * GIB, 16 * KIB] } as const;
  configure(platform, { tdmr, ...pamts, reserved: [[1000 * GIB, 4 * KIB]] });
  expect(initializeTdmr(platform, tdmr)).toBe(1016 * 256);

  platform.lp(1023).must("TDH.SYS.SHUTDOWN");
  platform.reloadModule();
  initialize(platform).lp(512).must("TDH.SYS.UPDATE");
  platform.lp(1023).must("TDH.MNG.CREATE", { tdr: 1024 * GIB - 4 * KIB, hkid: 1023 });
  expect(pageType(platform, 1008 * GIB)).toBe(RESERVED_TYPE);
  expect(pageType(platform, 1008 * GIB + 4 * KIB)).toBe(0);
});

test("a TDMR may be reserved beyond what 32 bits count in pages", () => {
  const platform = initialize(createPlatform({ memoryGiB: 256 }));
  const tdmr: Area = [255 * GIB, 32 * 1024 * GIB];
  const pamts = { pamt4k: [4 * GIB, 128 * GIB], pamt2m: [2 * GIB, 256 * MIB], pamt1g: [3 * GIB, MIB] } as const;
  configure(platform, { tdmr, ...pamts, reserved: [[GIB, tdmr[1] - GIB]] });
  initializeTdmr(platform, [tdmr[0], 2 * GIB]);
  expect(pageType(platform, 256 * GIB - 4 * KIB)).toBe(0);
  expect(pageType(platform, 256 * GIB)).toBe(RESERVED_TYPE);
});

/** Its 4K PAMT is where the driver has that of its first TDMR, and so describes other pages. */
const AFRESH: Layout = {
  tdmr: [2 * GIB, GIB],
  pamt1g: [0x7040_2000, 4 * KIB],
  pamt2m: [0x7040_0000, 8 * KIB],
  pamt4k: [0x7000_0000, 4 * MIB],
  reserved: [],
};

test("a module that is configured afresh inherits no PAMT entry", () => {
  const driver = new Driver();
  const { platform } = driver;
  const { tdr } = driver.td();
  platform.reloadModule();
  configure(initialize(platform), AFRESH);
  initializeTdmr(platform, AFRESH.tdmr);
  expect(pageType(platform, tdr + GIB)).toBe(0);
  expect(pageType(platform, 0x7000_0000 + GIB)).toBe(0);
});

test("handoff data outlasts a module that never used it, but not one that was configured afresh", () => {
  const { platform, lp } = new Driver();
  const handoffIsValid = (): bigint => {
    platform.reloadModule();
    initialize(platform);
    lp.must("TDH.SYS.RD", { field: 0x8900000000000004n });
    return lp.regs.r8;
  };
  lp.must("TDH.SYS.SHUTDOWN");
  expect([handoffIsValid(), handoffIsValid()]).toEqual([1n, 1n]);
  configure(platform, AFRESH);
  expect(handoffIsValid()).toBe(0n);
  expect(lp.call("TDH.SYS.UPDATE").status).toBe("TDX_SYS_INVALID_HANDOFF");
});
