import { defineScenario, TDH } from "tdxsim";
import { bringUp } from "./bring-up.js";

// Every LP adds, blocks, tracks and removes a page of its own in one TD, so all meet at the TD's locks.
export default defineScenario({
  name: "contend",
  setup({ platform, report }) {
    report("mrtd", "ab".repeat(48));
    report("TDs", 1);
    return bringUp(platform);
  },
  body(lp, { tdr, pages }, { more, verify }) {
    const gpa = lp.id * 0x1000;
    const insist = (leaf, rcx, rdx, r8) => {
      while (!lp.seamcall(leaf, rcx, rdx, r8).ok) lp.relax();
    };
    while (more()) {
      insist(TDH.MEM_PAGE_AUG, gpa, tdr, pages + gpa);
      insist(TDH.MEM_RANGE_BLOCK, gpa, tdr, 0);
      insist(TDH.MEM_TRACK, tdr, 0, 0);
      insist(TDH.MEM_PAGE_REMOVE, gpa, tdr, 0);
      verify("cycle", true, "");
    }
  },
});
