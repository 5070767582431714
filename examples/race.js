// Two faults on different GPAs never collide, so it is tempting to think that a fault and a zap do not either.
//   tdxsim explore examples/race.js
//   tdxsim explore examples/race.js --set fixed=true --strategy exhaustive
import { bootHost, defineScenario } from "tdxsim";

export default defineScenario({
  name: "fault-vs-zap",
  options: { fixed: false },

  setup({ platform }) {
    const host = bootHost(platform);
    const td = host.buildTd(platform.lp(0));
    td.mmu.map(platform.lp(0), 0x1000);
    return { tdr: td.tdr, page: host.pages.allocate(), mmu: platform.rwLock("mmu") };
  },

  body: [
    (lp, { tdr, page, mmu }) => {
      mmu.read(lp, () => lp.must("TDH.MEM.PAGE.AUG", { tdr, gpa: 0x2000, page }));
    },
    (lp, { tdr, mmu }, { options }) => {
      // TDH.MEM.RANGE.BLOCK needs the whole Secure EPT tree to itself.
      const block = () => lp.must("TDH.MEM.RANGE.BLOCK", { tdr, gpa: 0x1000 });
      if (options.fixed) mmu.write(lp, block);
      else mmu.read(lp, block);
    },
  ],
});
