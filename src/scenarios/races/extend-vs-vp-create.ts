import { defineScenario } from "../../api/index.js";
import { bootHost, GUEST_RAM } from "../../host/index.js";

/** TDH.MR.EXTEND takes the TDR exclusively, and TDH.VP.CREATE needs it too. */
export default defineScenario({
  name: "extend-vs-vp-create",
  about: "one thread measures a page while another creates a VCPU",
  options: { fixed: { default: false, about: "one lock around all build steps" } },

  setup({ platform, scheduled }) {
    const lp = platform.lp(0);
    const td = bootHost(platform).defineTd({ vcpus: scheduled ? 1 : 512 });
    td.create(lp);
    td.addTdcs(lp);
    td.init(lp);
    td.addPage(lp, GUEST_RAM);
    return { td };
  },

  body: [
    (lp, { td }, { options, more }) => {
      const extend = (): unknown => lp.must("TDH.MR.EXTEND", { gpa: GUEST_RAM, tdr: td.tdr });
      while (more()) {
        if (options.fixed) td.lock.with(lp, extend);
        else extend();
      }
    },
    // `create` holds td.lock, which is no use while the other thread does not.
    (lp, { td }, { more }) => {
      for (const vcpu of td.vcpus) if (more()) vcpu.create(lp);
    },
  ],
});
