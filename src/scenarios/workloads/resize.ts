import { Level } from "../../abi/addresses.js";
import { TdLimit } from "../../abi/td-config.js";
import { defineScenario } from "../../api/index.js";
import { bootHost, firmwareOf, GUEST_RAM, RETRY_OPTION } from "../../host/index.js";
import { hotPage, INTERRUPTS_OPTION, PAGES_PER_REGION, regionOf, reshapeRegion } from "./regions.js";
import { Stamps } from "./stamps.js";

/** Whatever the host does to the size and place of a page, the guest must find in it what it wrote. */
export default defineScenario({
  name: "resize",
  about: "VCPUs accept and use 2 MiB pages under interrupts, while the host demotes, promotes, relocates and zaps them",
  options: { interrupts: INTERRUPTS_OPTION, retry: RETRY_OPTION },
  rounds: 2,
  needs: ({ lps }) => ({ memoryGiB: 2 + Math.floor(lps / 128) }),

  setup(context) {
    const { platform, options } = context;
    const firmware = firmwareOf(context);
    const vcpus = Math.min(platform.lpCount, TdLimit.VCPUS);
    const td = bootHost(platform, { retry: options.retry }).buildTd(platform.lp(0), {
      vcpus,
      firmware,
      largePages: true,
    });
    context.report("mrtd", td.mrtd(platform.lp(0)));
    return { td, stamps: new Stamps(platform, GUEST_RAM, vcpus * PAGES_PER_REGION) };
  },

  body(lp, { td, stamps }, context) {
    const vcpu = td.vcpus[lp.id % td.vcpus.length];
    lp.injectInterrupts({ rate: context.options.interrupts });
    while (context.more()) {
      stamps.run(lp, vcpu, (guest) => {
        // Only a region that is accepted throughout can be promoted.
        if (lp.random.chance(0.25)) guest.accept(regionOf(vcpu.index), Level.SIZE_2M);
        for (let steps = context.scheduled ? 2 : 16; steps > 0; steps--) {
          stamps.exercise(guest, vcpu.index * PAGES_PER_REGION + hotPage(lp), context.verify);
        }
      });
      reshapeRegion(lp, td);
    }
  },
});
