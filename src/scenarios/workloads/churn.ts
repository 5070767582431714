import { defineScenario, type Lp } from "../../api/index.js";
import { bootHost, firmwareOf, GUEST_RAM, type HostTd, RETRY_OPTION } from "../../host/index.js";
import { Stamps, type Verify } from "./stamps.js";

interface Tenant {
  readonly td: HostTd;
  readonly stamps: Stamps;
}

const PAGES = 4;

/** Between them the LPs want more TDs than there are key ids, so every id and every page goes from one TD to the next. */
export default defineScenario({
  name: "churn",
  about: "many TDs are built, run and destroyed at once, so that key ids run out and are used again",
  options: { retry: RETRY_OPTION },
  rounds: 3,

  setup(context) {
    const { platform } = context;
    const firmware = context.scheduled ? null : firmwareOf(context);
    const host = bootHost(platform, { retry: context.options.retry });
    const idle = host.pages.used;
    const perLp = context.scheduled ? 1 : Math.ceil((1.5 * platform.keyIds) / platform.lpCount);
    const tenant = (): Tenant => ({
      td: host.defineTd({ vcpus: 2, firmware }),
      stamps: new Stamps(platform, GUEST_RAM, PAGES),
    });
    const tenants = platform.lps.map(() => Array.from({ length: perLp }, tenant));
    const first = tenants[0][0].td;
    first.build(platform.lp(0));
    const mrtd = first.mrtd(platform.lp(0));
    context.report("mrtd", mrtd);
    return { host, idle, tenants, mrtd, built: platform.variable(1), refused: platform.variable() };
  },

  body(lp, { host, tenants, mrtd, built, refused }, { more, verify }) {
    while (more()) {
      const { td, stamps } = lp.random.pick(tenants[lp.id]);
      if (td.tdr !== 0) {
        if (lp.random.chance(0.3)) td.destroy(lp);
        else work(lp, td, stamps, verify);
        continue;
      }
      const hkid = host.keyIds.take();
      (hkid === null ? refused : built).add(1);
      if (hkid === null) {
        lp.relax();
      } else if (lp.random.chance(0.1)) {
        abandonBuild(lp, td, hkid);
      } else {
        td.build(lp, hkid);
        verify("same-mrtd", td.mrtd(lp) === mrtd, "two TDs that were built alike have different MRTDs");
      }
    }
  },

  check({ host, idle, tenants, built, refused }, { platform, report, verify }) {
    report("TDs created", built.get());
    report("times out of key ids", refused.get());
    // With every TD gone, the invariant checks will find any page or key id that the module has not let go of.
    for (const { td } of tenants.flat()) if (td.tdr !== 0) td.destroy(platform.lp(0));
    verify("no-page-leaked", host.pages.used === idle, "the host has lost track of some pages");
  },
});

function work(lp: Lp, td: HostTd, stamps: Stamps, verify: Verify): void {
  stamps.run(lp, lp.random.pick(td.vcpus), (guest) => {
    for (let page = 0; page < PAGES; page++) stamps.exercise(guest, page, verify);
  });
}

/** A TD can be torn down from any stage. */
function abandonBuild(lp: Lp, td: HostTd, hkid: number): void {
  const [vcpu] = td.vcpus;
  const steps = [td.addTdcs.bind(td), td.init.bind(td), vcpu.create.bind(vcpu), vcpu.init.bind(vcpu)];
  td.create(lp, hkid);
  for (const step of steps.slice(0, lp.random.below(steps.length + 1))) step(lp);
  td.destroy(lp);
}
