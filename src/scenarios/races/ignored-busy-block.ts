import { defineScenario } from "../../api/index.js";
import { bootHost, GIB_1, GUEST_RAM, KIB_4, MIB_2 } from "../../host/index.js";

const SMALL_PAGES = GUEST_RAM + GIB_1;

/** TDH.MEM.RANGE.BLOCK needs the Secure EPT tree to itself, so a fault on any other page makes it busy. */
export default defineScenario({
  name: "ignored-busy-block",
  about: "the host ignores a busy TDH.MEM.RANGE.BLOCK, and goes on to demote a page that is not blocked",
  options: { fixed: { default: false, about: "retry TDH.MEM.RANGE.BLOCK" } },

  setup({ platform, scheduled }) {
    const lp = platform.lp(0);
    const td = bootHost(platform).buildTd(lp);
    const largePages = Array.from({ length: scheduled ? 1 : 512 }, (_, i) => GUEST_RAM + i * MIB_2);
    for (const gpa of largePages) td.mmu.map(lp, gpa, 1);
    td.mmu.addTables(lp, SMALL_PAGES);
    return { td, largePages };
  },

  body: [
    (lp, { td }, { more }) => {
      for (let gpa = SMALL_PAGES; gpa < SMALL_PAGES + 64 * MIB_2 && more(); gpa += KIB_4) td.mmu.map(lp, gpa);
    },
    (lp, { td, largePages }, { options, more }) => {
      const { tdr } = td;
      for (const gpa of largePages) {
        if (!more()) break;
        while (lp.call("TDH.MEM.RANGE.BLOCK", { gpa, level: 1, tdr }).busy && options.fixed) lp.relax();
        td.mmu.track(lp);
        td.mmu.must(lp, "TDH.MEM.PAGE.DEMOTE", { gpa, level: 1, tdr, page: td.pages.allocate() });
      }
    },
  ],
});
