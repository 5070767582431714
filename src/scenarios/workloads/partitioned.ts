import { Level } from "../../abi/addresses.js";
import { GpaAttribute } from "../../abi/sept-states.js";
import { TdLimit } from "../../abi/td-config.js";
import { defineScenario, type SharedArray } from "../../api/index.js";
import { bootHost, firmwareOf, GUEST_RAM, type Guest, type HostTd, KIB_4, RETRY_OPTION } from "../../host/index.js";
import { hotPage, INTERRUPTS_OPTION, PAGES_PER_REGION, regionOf, reshapeRegion } from "./regions.js";
import { Stamps, type Verify } from "./stamps.js";

interface State {
  readonly td: HostTd;
  readonly stamps: Stamps;
  /** For each L2 VM and page, the most that L1 has allowed. A zap takes aliases away, but never adds one. */
  readonly granted: SharedArray;
}

const PERMISSIONS = [
  { letters: "", bits: 0 },
  { letters: "r", bits: GpaAttribute.R },
  { letters: "rw", bits: GpaAttribute.R | GpaAttribute.W },
] as const;

export default defineScenario({
  name: "partitioned",
  about: "L1 changes aliases and enters its L2 VMs, while the host resizes and zaps their memory",
  options: {
    "l2-vms": { default: 2, min: 1, max: TdLimit.L2_VMS, about: "how many L2 VMs the TD has" },
    interrupts: INTERRUPTS_OPTION,
    retry: RETRY_OPTION,
  },
  rounds: 2,
  needs: ({ lps }) => ({ memoryGiB: 2 + Math.floor(lps / 128) }),

  setup(context): State {
    const { platform, options } = context;
    const config = { vcpus: Math.min(platform.lpCount, TdLimit.VCPUS), l2Vms: options["l2-vms"], largePages: true };
    const firmware = firmwareOf(context);
    const td = bootHost(platform, { retry: options.retry }).buildTd(platform.lp(0), { ...config, firmware });
    context.report("mrtd", td.mrtd(platform.lp(0)));
    const stamps = new Stamps(platform, GUEST_RAM, config.vcpus * PAGES_PER_REGION);
    return { td, stamps, granted: platform.array(config.l2Vms * stamps.pages) };
  },

  body(lp, state, context) {
    const { td, stamps } = state;
    lp.injectInterrupts({ rate: context.options.interrupts });
    while (context.more()) {
      stamps.run(lp, td.vcpus[lp.id % td.vcpus.length], (guest) => {
        for (let steps = context.scheduled ? 3 : 16; steps > 0; steps--) l1Step(guest, state, context.verify);
      });
      reshapeRegion(lp, td);
    }
  },
});

function l1Step(guest: Guest, state: State, verify: Verify): void {
  const { random } = guest.lp;
  const page = guest.vcpu.index * PAGES_PER_REGION + hotPage(guest.lp);
  const vm = 1 + random.below(state.td.config.l2Vms);
  const dice = random.below(100);
  if (dice < 70) useFromL2(guest, state, vm, page, verify);
  else if (dice < 93) state.stamps.exercise(guest, page, verify);
  else if (dice < 95) grant(guest, state, vm, page, random.pick(PERMISSIONS));
  else if (dice < 96) grantWholeRegion(guest, state);
  else guest.must("TDG.VP.INVEPT", { vms: 1 << vm });
}

function grant(
  guest: Guest,
  { stamps, granted }: State,
  vm: number,
  page: number,
  { letters, bits }: (typeof PERMISSIONS)[number],
): void {
  // The mismatch that makes it fail is a passing one at this size.
  while (!guest.alias(stamps.gpaOf(page), vm, letters)) guest.lp.relax();
  granted.set((vm - 1) * stamps.pages + page, bits);
}

/** Makes all pages alike, which the host needs if it is to promote them. */
function grantWholeRegion(guest: Guest, state: State): void {
  const { index } = guest.vcpu;
  const permission = PERMISSIONS[2];
  guest.accept(regionOf(index), Level.SIZE_2M);
  for (let vm = 1; vm <= state.td.config.l2Vms; vm++) {
    const atOnce = guest.alias(regionOf(index), vm, permission.letters, Level.SIZE_2M);
    for (let page = index * PAGES_PER_REGION; page < (index + 1) * PAGES_PER_REGION; page++) {
      if (atOnce) state.granted.set((vm - 1) * state.stamps.pages + page, permission.bits);
      else grant(guest, state, vm, page, permission);
    }
  }
}

/** An access that L2 may not make exits to L1, which then sometimes allows it. */
function useFromL2(guest: Guest, state: State, vm: number, page: number, verify: Verify): void {
  const { lp, vcpu } = guest;
  const { td, stamps, granted } = state;
  // Above every region, where the host zaps nothing.
  const control = regionOf(td.vcpus.length) + 2 * KIB_4 * (vcpu.index * TdLimit.L2_VMS + vm - 1);
  const needed = lp.random.pick([GpaAttribute.R, GpaAttribute.W]);
  const done =
    needed === GpaAttribute.W
      ? stamps.write(guest, page, (gpa, bytes) => guest.stepInL2(vm, control, () => lp.guestWrite(gpa, bytes)))
      : stamps.check(guest, page, verify, (gpa, into) => guest.stepInL2(vm, control, () => lp.guestRead(gpa, into)));
  if (done) {
    const allowed = (granted.get((vm - 1) * stamps.pages + page) & needed) !== 0;
    verify("l2-permission", allowed, () => `L2 VM ${vm} used page ${page} in a way that L1 had not allowed`);
  } else if (lp.random.chance(0.25)) {
    guest.accept(stamps.gpaOf(page));
    grant(guest, state, vm, page, PERMISSIONS[2]);
  }
}
