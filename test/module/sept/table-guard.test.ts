import { describe, expect, test } from "vitest";
import { checkInvariants } from "../../../src/analysis/invariants/index.js";
import { Access } from "../../../src/checkpoint/checkpoint.js";
import { Driver } from "../../support/td.js";

const GPA = 0x20_0000;
const PAGE = 0x1000;
const SOURCE = 0x1100_0000;

/** Makes a call on LP 0, and runs `meanwhile` once, just before the call's first such access to `table`. */
function interleave({ platform, lp }, access, table, meanwhile, leaf, operands) {
  const { seam } = platform.machine;
  let ran = false;
  seam.listener = {
    reach(kind, frame) {
      if (ran || kind !== access || frame !== table / PAGE) return;
      ran = true;
      meanwhile();
    },
  };
  const result = lp.call(leaf, operands);
  seam.listener = null;
  expect(ran).toBe(true);
  return String(result);
}

/** Gives `page` to another TD, with every word set to `word`. Returns those contents. */
function reuse(driver, other, page, word) {
  const contents = new Uint8Array(new Int32Array(PAGE / 4).fill(word).buffer);
  driver.platform.write(SOURCE, contents);
  driver.platform.lp(1).must("TDH.MEM.PAGE.ADD", { tdr: other, gpa: 0, page, source: SOURCE });
  return contents;
}

describe("a host call that has walked into a table which PROMOTE then frees", () => {
  test.each([Access.READ, Access.ACQUIRE_EXCLUSIVE])(
    "is busy, and leaves the reused page alone (access %i)",
    (access) => {
      const driver = new Driver();
      const [{ tdr }, other] = [driver.td({ finalize: false }), driver.td({ finalize: false })];
      const table = driver.page();
      driver.lp.must("TDH.MEM.PAGE.AUG", { tdr, gpa: GPA, level: 1, page: 0xc000_0000 });
      driver.lp.must("TDH.MEM.PAGE.DEMOTE", { tdr, gpa: GPA, level: 1, page: table });
      let contents = null;
      const meanwhile = () => {
        driver.platform.lp(1).must("TDH.MEM.PAGE.PROMOTE", { tdr, gpa: GPA, level: 1 });
        // It passes for an unlocked entry that maps a page.
        contents = reuse(driver, other.tdr, table, 0x7fff_fff4);
      };
      const answer = interleave(driver, access, table, meanwhile, "TDH.MEM.PAGE.REMOVE", { tdr, gpa: GPA });
      expect(answer).toBe("TDX_OPERAND_BUSY(RCX)");
      expect(driver.platform.machine.memory.bytesOf(table / PAGE)).toEqual(contents);
      expect(checkInvariants(driver.platform.machine).violations).toEqual([]);
    },
  );

  test("does not follow what the reused page seems to point to", () => {
    const driver = new Driver();
    const [{ tdr }, other] = [driver.td({ finalize: false }), driver.td({ finalize: false })];
    const [table, gib] = [driver.page(), 2 ** 30];
    driver.lp.must("TDH.MEM.SEPT.ADD", { tdr, gpa: gib, level: 2, page: table });
    for (let at = 0; at < gib; at += GPA) {
      driver.lp.must("TDH.MEM.PAGE.AUG", { tdr, gpa: gib + at, level: 1, page: 0x8000_0000 + at });
    }
    const meanwhile = () => {
      driver.platform.lp(1).must("TDH.MEM.PAGE.PROMOTE", { tdr, gpa: gib, level: 2 });
      // It passes for an entry that leads to a table beyond the end of memory.
      reuse(driver, other.tdr, table, 0x7fff_fff2);
    };
    const answer = interleave(driver, Access.READ, table, meanwhile, "TDH.MEM.SEPT.RD", { tdr, gpa: gib });
    expect(answer).toBe("TDX_EPT_WALK_FAILED(RCX)");
  });
});
