import { defineScenario, type LeafName, type Operands } from "../../api/index.js";
import { bootHost, GUEST_RAM } from "../../host/index.js";

/** No lock of the host keeps the guest from holding a Secure EPT entry. */
export default defineScenario({
  name: "accept-vs-zap",
  about: "the guest holds an entry in TDG.MEM.PAGE.ACCEPT while the host zaps it, with no retry",
  options: { fixed: { default: false, about: "forbid entry, kick, and retry once" } },

  setup({ platform }) {
    const td = bootHost(platform).buildTd(platform.lp(0));
    td.mmu.map(platform.lp(0), GUEST_RAM);
    return { td, page: td.mmu.lookup(GUEST_RAM)?.page };
  },

  body: [
    (lp, { td }, { more }) => {
      while (more()) td.vcpus[0].run(lp, (guest) => guest.accept(GUEST_RAM));
    },
    (lp, { td, page }, { options, more }) => {
      const zapStep = <Name extends LeafName>(leaf: Name, operands: Operands<Name>): void => {
        let result = lp.call(leaf, operands);
        if (result.busy && options.fixed) result = td.gate.whileClosed(lp, () => lp.call(leaf, operands));
        if (!result.ok) lp.fatal(leaf, result);
      };
      const entry = { gpa: GUEST_RAM, tdr: td.tdr };
      while (more()) {
        td.mmu.lock.write(lp, () => {
          zapStep("TDH.MEM.RANGE.BLOCK", entry);
          td.mmu.track(lp);
          zapStep("TDH.MEM.PAGE.REMOVE", entry);
          // Back again, for the next round.
          td.mmu.must(lp, "TDH.MEM.PAGE.AUG", { ...entry, page });
        });
      }
    },
  ],
});
