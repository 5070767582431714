import { defineScenario } from "../../api/index.js";
import { bootHost, firmwareOf, GUEST_RAM, Hibernation, RETRY_OPTION } from "../../host/index.js";
import { compare, extendRtmr, paint } from "./portrait.js";
import { INTERRUPTS_OPTION } from "./regions.js";
import { Stamps } from "./stamps.js";
import { Team } from "./team.js";

/** Each LP has a TD. All are saved at once, the module is restarted, and all come back at once. */
export default defineScenario({
  name: "hibernate",
  about: "several TDs go through S4 and back, again and again, under interrupts",
  options: {
    pages: { default: 32, min: 1, max: 4096, about: "how many private pages each TD works on" },
    interrupts: INTERRUPTS_OPTION,
    retry: RETRY_OPTION,
  },
  needs: ({ lps }) => ({ features: ["S4"], keyIds: lps + 1, memoryGiB: 2 + Math.floor(lps / 32) }),

  setup(context) {
    const { platform, options, scheduled } = context;
    const firmware = scheduled ? null : firmwareOf(context);
    const host = bootHost(platform, { retry: options.retry });
    const tenants = platform.lps.map((lp) => ({
      td: host.buildTd(lp, { firmware }),
      stamps: new Stamps(platform, GUEST_RAM, scheduled ? 1 : options.pages),
    }));
    context.report("mrtd", tenants[0].td.mrtd(platform.lp(0)));
    return { host, tenants, team: new Team(platform), cycles: platform.variable() };
  },

  body(lp, { host, tenants, team, cycles }, { options, more, verify }) {
    const { td, stamps } = tenants[lp.id];
    const gpas = Array.from({ length: stamps.pages }, (_, page) => stamps.gpaOf(page));
    lp.injectInterrupts({ rate: options.interrupts });
    while (team.decide(lp, more)) {
      const before = stamps.run(lp, td.vcpus[0], (guest) => {
        for (let page = 0; page < stamps.pages; page++) stamps.exercise(guest, page, verify);
        extendRtmr(guest);
        return paint(guest, gpas);
      });

      const hibernation = team.inTurn(lp, () => new Hibernation(lp, td));
      hibernation.save(lp);
      team.meet(lp);
      team.lead(lp, () => host.restart(lp));

      team.inTurn(lp, () => hibernation.beginResume(lp));
      hibernation.restore(lp);
      team.meet(lp);
      team.lead(lp, () => {
        lp.must("TDH.SYS.S4_END");
        cycles.add(1);
      });
      hibernation.finish(lp);
      stamps.run(lp, td.vcpus[0], (guest) => compare(guest, gpas, before, verify));
    }
  },

  check({ cycles }, { report }) {
    report("hibernations", cycles.get());
  },
});
