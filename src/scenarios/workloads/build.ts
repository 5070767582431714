import { TdLimit } from "../../abi/td-config.js";
import { defineScenario } from "../../api/index.js";
import { bootHost, firmwareOf, PAGE_ORDER_OPTION } from "../../host/index.js";

/** The first LP builds one TD, and the run ends when it has. The others only answer its IPIs. */
export default defineScenario({
  name: "build",
  about: "builds one TD from the firmware, and reports its MRTD",
  options: {
    vcpus: { default: 1, min: 1, max: TdLimit.VCPUS, about: "how many VCPUs the TD has" },
    "page-order": PAGE_ORDER_OPTION,
  },

  setup(context) {
    const { vcpus, "page-order": pageOrder } = context.options;
    const firmware = firmwareOf(context);
    return bootHost(context.platform).defineTd({ vcpus, firmware, pageOrder });
  },

  body(lp, td, context) {
    if (lp.id !== 0) return;
    td.build(lp);
    context.report("mrtd", td.mrtd(lp));
  },
});
