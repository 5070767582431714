import { createHash } from "node:crypto";
import { describe, expect, test } from "vitest";
import { checkInvariants } from "../../../src/analysis/invariants/index.js";
import { Driver } from "../../support/td.js";

const PAGE = 0x1000;
const SMALL_GPA = 0x1000;
const LARGE_GPA = 0x20_0000;
const TABLE_GPA = 0x40_0000;
const FREE_GPA = 0x60_0000;
const SPLIT_GPA = 0x80_0000;
const UNMAPPED_GPA = 0x4000_0000;
const SHARED_GPA = 2 ** 47;
const NULL_PA = 2n ** 64n - 1n;

/** A running debug TD with one L2 VM and one entry of each kind. */
function fixture() {
  const driver = new Driver();
  const { lp } = driver;
  const { tdr, tdvprs } = driver.td({ attributes: 1n, l2Vms: 1 });
  const small = driver.page();
  lp.must("TDH.MEM.PAGE.AUG", { tdr, gpa: SMALL_GPA, page: small });
  lp.must("TDH.MEM.PAGE.AUG", { tdr, gpa: LARGE_GPA, level: 1, page: 0xc000_0000 });
  lp.must("TDH.MEM.PAGE.AUG", { tdr, gpa: SPLIT_GPA, level: 1, page: 0xc020_0000 });
  lp.must("TDH.MEM.SEPT.ADD", { tdr, gpa: TABLE_GPA, level: 1, page: driver.page() });
  const block = (gpa, level) => () => lp.must("TDH.MEM.RANGE.BLOCK", { tdr, gpa, level });
  const track = () => lp.must("TDH.MEM.TRACK", { tdr });
  block(SPLIT_GPA, 1)();
  track();
  lp.must("TDH.MEM.PAGE.DEMOTE", { tdr, gpa: SPLIT_GPA, level: 1, page: driver.page(), l2Page1: NULL_PA });
  lp.enter(tdvprs[0]);
  lp.must("TDG.MEM.PAGE.ACCEPT", { gpa: SMALL_GPA });
  lp.call("TDG.VP.VMCALL");
  return { driver, tdr, tdvpr: tdvprs[0], small, free: driver.page(), spare: driver.page(), block, track };
}

/** The TD's pages but its VCPU's, and the PAMT entries of all the pages used. */
function fingerprint({ driver, tdr, tdvpr }) {
  const hash = createHash("sha256");
  const add = (from, to) => {
    for (let at = from; at < to; at += PAGE) hash.update(driver.platform.machine.memory.bytesOf(at / PAGE));
  };
  add(tdr, tdvpr);
  add(tdvpr + 9 * PAGE, driver.nextPage);
  add(0x7000_0000, 0x7000_1000);
  add(0xe040_0000, 0xe040_4000);
  add(0xe080_0000, 0xe080_5000);
  return hash.digest("hex");
}

const INVALID = (operand) => `TDX_OPERAND_INVALID(${operand})`;
const WRONG_PAGE = (operand) => `TDX_PAGE_METADATA_INCORRECT(${operand})`;
const WRONG_STATE = "TDX_EPT_ENTRY_STATE_INCORRECT(RCX)";

/** The rows that every leaf with a TDR and a GPA begins with. They end at `gpa`, where the walk succeeds. */
const preamble = ({ tdr, tdvpr }, level, gpa) => [
  [INVALID("RDX"), { tdr: 0 }],
  ["TDX_OPERAND_ADDR_RANGE_ERROR(RDX)", { tdr: tdvpr }],
  [WRONG_PAGE("RDX"), { tdr }],
  [INVALID("RCX"), { gpa: UNMAPPED_GPA }],
  [INVALID("RCX"), { level }],
  ["TDX_EPT_WALK_FAILED(RCX)", { gpa }],
];
const tracking = ({ block, track }, gpa, level) => [
  ["TDX_GPA_RANGE_NOT_BLOCKED(RCX)", block(gpa, level)],
  ["TDX_TLB_TRACKING_NOT_DONE(RCX)", track],
];
const newPage = ({ tdr, free }) => [
  [INVALID("R8"), { page: 0 }],
  ["TDX_OPERAND_ADDR_RANGE_ERROR(R8)", { page: tdr + PAGE }],
  [WRONG_PAGE("R8"), { page: free }],
];

/** For each leaf: the operands beyond the common ones, and rows of a refusal and what repairs it. */
const TABLES = {
  "TDH.MEM.PAGE.AUG": (td) => [
    { page: 1 },
    ...preamble(td, 1, LARGE_GPA),
    [WRONG_STATE, { gpa: 0x2000, level: 0 }],
    ...newPage(td),
  ],
  "TDH.MEM.SEPT.ADD": (td) => [
    { page: 1 },
    ...preamble(td, 1, TABLE_GPA),
    [WRONG_STATE, { gpa: FREE_GPA }],
    ...newPage(td),
  ],
  "TDH.MEM.PAGE.DEMOTE": (td) => [
    { page: 1, l2Page1: 1 },
    ...preamble(td, 1, TABLE_GPA),
    [WRONG_STATE, { gpa: LARGE_GPA }],
    ...tracking(td, LARGE_GPA, 1),
    ...newPage(td),
    [INVALID("R9"), { l2Page1: td.spare }],
    ["TDX_L2_SEPT_WALK_FAILED", { sparse: 1 }],
  ],
  "TDH.MEM.PAGE.PROMOTE": (td) => [
    {},
    ...preamble(td, 1, LARGE_GPA),
    [WRONG_STATE, { gpa: TABLE_GPA }],
    ...tracking(td, TABLE_GPA, 1),
    ["TDX_EPT_INVALID_PROMOTE_CONDITIONS(RCX)", { gpa: SPLIT_GPA }],
    ...tracking(td, SPLIT_GPA, 1),
  ],
  "TDH.MEM.PAGE.RELOCATE": (td) => [
    { page: td.small },
    ...preamble(td, 0, 0x2000),
    [WRONG_STATE, { gpa: SMALL_GPA }],
    [INVALID("R8"), { page: 1 }],
    ...tracking(td, SMALL_GPA, 0),
    ...newPage(td),
  ],
  "TDH.MEM.PAGE.REMOVE": (td) => [
    {},
    ...preamble(td, 1, TABLE_GPA),
    [WRONG_STATE, { gpa: LARGE_GPA }],
    ...tracking(td, LARGE_GPA, 1),
  ],
  "TDH.MEM.SEPT.REMOVE": (td) => [
    {},
    ...preamble(td, 1, LARGE_GPA),
    [WRONG_STATE, { gpa: SPLIT_GPA }],
    ...tracking(td, SPLIT_GPA, 1),
    ["TDX_EPT_PAGE_NOT_FREE(RCX)", { gpa: TABLE_GPA }],
    ...tracking(td, TABLE_GPA, 1),
  ],
  "TDH.MEM.RANGE.BLOCK": (td) => [{}, ...preamble(td, 1, FREE_GPA), [WRONG_STATE, { gpa: LARGE_GPA }]],
  "TDH.MEM.RANGE.UNBLOCK": (td) => [
    {},
    ...preamble(td, 1, LARGE_GPA),
    [WRONG_STATE, td.block(LARGE_GPA, 1)],
    ["TDX_TLB_TRACKING_NOT_DONE(RCX)", td.track],
  ],
};

describe("with every operand wrong, and one repaired at a time", () => {
  test.each(Object.keys(TABLES))("%s refuses in order, and changes nothing until it succeeds", (leaf) => {
    const td = fixture();
    const { lp, platform } = td.driver;
    const [others, ...rows] = TABLES[leaf](td);
    const operands = { tdr: 0x800, gpa: SHARED_GPA, level: 7, ...others };
    for (const [refusal, repair] of rows) {
      const before = fingerprint(td);
      expect(String(lp.call(leaf, operands))).toContain(refusal);
      expect(fingerprint(td)).toBe(before);
      if (typeof repair === "function") repair();
      else Object.assign(operands, repair);
    }
    const before = fingerprint(td);
    lp.must(leaf, operands);
    expect(fingerprint(td)).not.toBe(before);
    expect(checkInvariants(platform.machine).violations).toEqual([]);
  });
});

test("TDH.MEM.PAGE.DEMOTE checks the pages of all L2 VMs before it walks any of their trees", () => {
  const driver = new Driver();
  const { lp } = driver;
  const { tdr } = driver.td({ l2Vms: 2 });
  const large = { tdr, gpa: LARGE_GPA, level: 1 };
  lp.must("TDH.MEM.PAGE.AUG", { ...large, page: 0xc000_0000 });
  lp.must("TDH.MEM.RANGE.BLOCK", large);
  lp.must("TDH.MEM.TRACK", { tdr });
  const offer = { ...large, page: driver.page(), l2Page1: driver.page() };
  expect(String(lp.call("TDH.MEM.PAGE.DEMOTE", { ...offer, l2Page2: 1 }))).toContain(INVALID("R10"));
  expect(lp.call("TDH.MEM.PAGE.DEMOTE", { ...offer, l2Page2: driver.page() }).status).toBe("TDX_L2_SEPT_WALK_FAILED");
});
