import { defineScenario } from "../../api/index.js";
import { bootHost } from "../../host/index.js";

/** Version 1 of TDH.VP.INIT takes the TDR exclusively, though each call is about a VCPU of its own. */
export default defineScenario({
  name: "vp-init-parallel",
  about: "two threads initialize different VCPUs at once, and one finds the TDR busy",
  options: { fixed: { default: false, about: "one lock around all build steps" } },
  lps: 2,
  minLps: 2,

  setup({ platform, scheduled }) {
    const lp = platform.lp(0);
    const td = bootHost(platform).defineTd({ vcpus: scheduled ? Math.min(platform.lpCount, 512) : 512 });
    td.create(lp);
    td.addTdcs(lp);
    td.init(lp);
    for (const vcpu of td.vcpus) vcpu.create(lp);
    return { td };
  },

  body(lp, { td }, { platform, options, more }) {
    for (let index = lp.id; index < td.vcpus.length && more(); index += platform.lpCount) {
      const init = (): unknown => lp.must("TDH.VP.INIT", { tdvpr: td.vcpus[index].tdvpr, version: 1, x2apicId: index });
      if (options.fixed) td.lock.with(lp, init);
      else init();
    }
  },
});
