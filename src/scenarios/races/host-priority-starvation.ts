import { defineScenario } from "../../api/index.js";
import { bootHost, GUEST_RAM } from "../../host/index.js";

/** A host that loses a lock reserves it. Only a host that then takes the lock lifts that, and no timeout does. */
export default defineScenario({
  name: "host-priority-starvation",
  about: "the host loses a Secure EPT entry to the guest and never tries again, so the guest stays busy",
  options: { fixed: { default: false, about: "the host retries until it succeeds" } },
  rounds: 2,

  setup({ platform }) {
    const td = bootHost(platform).buildTd(platform.lp(0));
    td.mmu.map(platform.lp(0), GUEST_RAM);
    return { td };
  },

  body: [
    (lp, { td }, { more }) => {
      lp.must("TDH.VP.ENTER", { tdvpr: td.vcpus[0].tdvpr });
      while (more()) {
        let result = lp.call("TDG.MEM.PAGE.ACCEPT", { gpa: GUEST_RAM });
        for (; result.busy; result = lp.call("TDG.MEM.PAGE.ACCEPT", { gpa: GUEST_RAM })) lp.relax();
        if (result.exited) lp.fatal("TDH.VP.ENTER", result);
      }
    },
    (lp, { td }, { options, more }) => {
      while (more()) {
        while (lp.call("TDH.MEM.SEPT.RD", { gpa: GUEST_RAM, tdr: td.tdr }).busy) {
          if (!options.fixed) return;
          lp.relax();
        }
      }
    },
  ],
});
