import { TdLimit } from "../../abi/td-config.js";
import { type Context, defineScenario, type Lp } from "../../api/index.js";
import {
  bootHost,
  firmwareOf,
  GUEST_RAM,
  type Guest,
  type HostTd,
  KIB_4,
  PAGE_ORDER_OPTION,
  RETRY_OPTION,
} from "../../host/index.js";
import { Stamps } from "./stamps.js";

interface State {
  readonly td: HostTd;
  /** A TD for each LP to build and destroy. */
  readonly others: readonly HostTd[];
  readonly stamps: Stamps;
  readonly pagesPerVcpu: number;
}

type Run = Pick<Context, "verify" | "scheduled">;

/** Below each VCPU's own pages are a few that all of them fault on and accept. */
const COMMON_PAGES = 2;

/** What KVM and a Linux guest do all day. Every LP takes turns at being a VCPU's thread and at being the rest of the host. */
export default defineScenario({
  name: "kvm",
  about: "VCPUs fault, accept, verify and convert memory while the host zaps it, moves them, and builds other TDs",
  options: {
    vcpus: { default: 0, min: 0, max: TdLimit.VCPUS, about: "how many VCPUs the TD has; 0 for one on each LP" },
    pages: { default: 8, min: 1, max: 4096, about: "how many private pages each VCPU works on" },
    retry: RETRY_OPTION,
    "page-order": PAGE_ORDER_OPTION,
  },
  rounds: 3,
  needs: ({ lps, options }) => ({ memoryGiB: 2 + Math.ceil(((options.vcpus || lps) * options.pages) / 2 ** 18) }),

  setup(context): State {
    const { platform, options } = context;
    const firmware = firmwareOf(context);
    const host = bootHost(platform, { retry: options.retry });
    const lp = platform.lp(0);
    const vcpus = options.vcpus || Math.min(platform.lpCount, TdLimit.VCPUS);
    const td = host.buildTd(lp, { vcpus, firmware, pageOrder: options["page-order"] });
    context.report("mrtd", td.mrtd(lp));
    const pagesPerVcpu = context.scheduled ? 1 : options.pages;
    return {
      td,
      others: platform.lps.map(() => host.defineTd()),
      stamps: new Stamps(platform, GUEST_RAM + COMMON_PAGES * KIB_4, vcpus * pagesPerVcpu),
      pagesPerVcpu,
    };
  },

  body(lp, state, context) {
    while (context.more()) {
      const dice = lp.random.below(100);
      if (dice < 50) runVcpu(lp, state, context);
      else if (dice < 99) zapSomePage(lp, state);
      else buildAndDestroy(lp, state.others[lp.id]);
    }
  },
});

/** An LP mostly runs its own share of the VCPUs. Now and then it takes any, which moves that one here. */
function runVcpu(lp: Lp, state: State, run: Run): void {
  const { vcpus } = state.td;
  const { lpCount } = lp.platform;
  const own = lp.id + lpCount * lp.random.below(Math.max(1, Math.ceil((vcpus.length - lp.id) / lpCount)));
  const vcpu = lp.random.chance(0.05) ? lp.random.pick(vcpus) : vcpus[own % vcpus.length];
  state.stamps.run(lp, vcpu, (guest) => {
    for (let steps = run.scheduled ? 2 : 32; steps > 0; steps--) guestStep(guest, state, run);
  });
}

function guestStep(guest: Guest, { stamps, pagesPerVcpu }: State, { verify }: Run): void {
  const { random } = guest.lp;
  const page = guest.vcpu.index * pagesPerVcpu + random.below(pagesPerVcpu);
  const dice = random.below(100);
  if (dice < 25) stamps.check(guest, page, verify);
  else if (dice < 40) stamps.write(guest, page);
  else if (dice < 70) guest.accept(GUEST_RAM + random.below(COMMON_PAGES) * KIB_4);
  else if (dice < 99) guest.halt();
  else shareAndTakeBack(guest, stamps, page, verify);
}

function shareAndTakeBack(guest: Guest, stamps: Stamps, page: number, verify: Run["verify"]): void {
  const { platform, random } = guest.lp;
  const gpa = guest.share(stamps.gpaOf(page));
  const message = new Uint8Array(16);
  random.fill(message);
  guest.write(gpa, message);
  const seen = platform.read(guest.vcpu.td.shared.lookup(gpa) as number, message.length);
  verify("shared-memory", Buffer.compare(seen, message) === 0, "the host did not see what the guest wrote for it");

  guest.unshare(gpa);
  verify("fresh-accept", guest.accept(stamps.gpaOf(page)), "a page that had been shared was still accepted");
  stamps.check(guest, page, verify);
}

function zapSomePage(lp: Lp, { td, stamps }: State): void {
  const { random } = lp;
  const gpa = random.chance(0.5)
    ? GUEST_RAM + random.below(COMMON_PAGES) * KIB_4
    : stamps.gpaOf(random.below(stamps.pages));
  if (td.mmu.lookup(gpa) !== null) td.mmu.zap(lp, gpa);
}

function buildAndDestroy(lp: Lp, td: HostTd): void {
  const hkid = td.host.keyIds.take();
  if (hkid === null) return;
  td.build(lp, hkid);
  td.vcpus[0].run(lp, (guest) => guest.accept(GUEST_RAM));
  td.destroy(lp);
}
