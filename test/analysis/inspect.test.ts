import { expect, test } from "vitest";
import { inspect } from "../../src/analysis/inspect.js";
import { describeInspection, describeScene } from "../../src/analysis/inspect-text.js";
import { Rig } from "./rig.js";

test("an inspection shows the Secure EPT, pages, VCPUs and held locks", () => {
  const rig = new Rig();
  const firstPage = rig.nextPage;
  for (const gpa of [0, 0x1000, 0x2000, 0x3000]) rig.aug(0, gpa);
  rig.enter(1);
  rig.accept(1, 0);
  let seen = null;
  rig.holding(
    () => rig.block(0, 0x3000),
    () => {
      seen = inspect(rig.platform.machine, rig.tdr);
    },
  );

  const [td] = seen.tds;
  expect(td).toMatchObject({ tdr: rig.tdr, hkid: 33, opState: "RUNNABLE", fatal: false });
  expect(td.vcpus.map(({ runningOn }) => runningOn)).toEqual([null, 1, null]);
  expect(td.pages.filter(({ type }) => type === "REG")).toHaveLength(4);
  expect(td.sept.map(({ level, state }) => `${level} ${state}`).join()).toBe(
    "3 NL_MAPPED,2 NL_MAPPED,1 NL_MAPPED,0 MAPPED,0 PENDING,0 PENDING,0 PENDING_BLOCKED",
  );
  expect(td.sept.at(-1)).toMatchObject({ gpa: 0x3000, hpa: firstPage + 0x3000, locked: true });
  expect(seen.locks).toContainEqual({
    lp: 0,
    leaf: "TDH.MEM.RANGE.BLOCK",
    lock: "sept_tree",
    mode: "exclusive",
    subject: rig.tdr,
  });
  const text = describeInspection(seen);
  expect(text).toContain("0x1000 2 × 4 KiB PENDING");
  expect(text).toContain("running on LP 1");
  expect(text).toMatch(/LP 1 in TDH.VP.ENTER: pamt_1g/);
});

test("a long Secure EPT is cut around the addresses that a finding names", () => {
  const rig = new Rig();
  for (let page = 0; page < 100; page += 2) rig.aug(0, page * 0x1000);
  const lines = describeScene(inspect(rig.platform.machine), ["GPA 0x60000 is wrong"]);
  expect(lines.length).toBeLessThan(25);
  expect(lines.join("\n")).toMatch(/0x60000 4 KiB PENDING.*and 41 more runs/s);
});

test("TDs that are half built or poisoned can be inspected, and other pages cannot", () => {
  const rig = new Rig();
  const tdr = rig.page();
  rig.lp.must("TDH.MNG.CREATE", { tdr, hkid: 40 });
  rig.platform.write64(rig.tdr, 1);
  expect(inspect(rig.platform.machine).tds).toMatchObject([{ opState: "RUNNABLE" }, { tdr, opState: null, sept: [] }]);
  expect(() => inspect(rig.platform.machine, tdr + 0x1000)).toThrow("there is no TDR at");
});
