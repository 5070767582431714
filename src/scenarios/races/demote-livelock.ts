import { defineScenario, type Result, Violation } from "../../api/index.js";
import { bootHost, GUEST_RAM, MIB_2 } from "../../host/index.js";

const ATTEMPTS = 6;

/** An interrupted TDH.MEM.PAGE.DEMOTE keeps none of its work, so under a storm of interrupts it never gets further. */
export default defineScenario({
  name: "demote-livelock",
  about: "interrupts keep restarting TDH.MEM.PAGE.DEMOTE",
  options: { fixed: { default: false, about: "call it with interrupts off" } },

  setup({ platform, scheduled }) {
    const td = bootHost(platform).buildTd(platform.lp(0));
    const largePages = Array.from({ length: scheduled ? 1 : 512 }, (_, i) => GUEST_RAM + i * MIB_2);
    for (const gpa of largePages) td.mmu.map(platform.lp(0), gpa, 1);
    return { td, largePages };
  },

  body: [
    (lp, { td, largePages }, { options, more }) => {
      const { tdr } = td;
      lp.injectInterrupts({ rate: 0.5 });
      for (const gpa of largePages) {
        if (!more()) break;
        lp.must("TDH.MEM.RANGE.BLOCK", { gpa, level: 1, tdr });
        td.mmu.track(lp);
        const page = td.pages.allocate();
        const demote = (): Result => lp.call("TDH.MEM.PAGE.DEMOTE", { gpa, level: 1, tdr, page });
        for (let attempt = 1; ; attempt++) {
          const result = options.fixed ? lp.withInterruptsOff(demote) : demote();
          if (result.ok) break;
          if (!result.interrupted) lp.fatal("TDH.MEM.PAGE.DEMOTE", result);
          if (attempt < ATTEMPTS) continue;
          throw new Violation("livelock", `TDH.MEM.PAGE.DEMOTE gave ${result} ${ATTEMPTS} times in a row`);
        }
      }
    },
  ],
});
