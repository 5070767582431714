import { Level } from "../../abi/addresses.js";
import type { Lp, OptionSpec } from "../../api/index.js";
import { GUEST_RAM, type HostTd, KIB_4, MIB_2 } from "../../host/index.js";

// For workloads in which VCPU n works on the nth 2 MiB of guest memory, while the host keeps changing how that is mapped.

export const PAGES_PER_REGION: number = MIB_2 / KIB_4;

export const INTERRUPTS_OPTION = {
  default: 0.02,
  min: 0,
  max: 1,
  about: "the chance of an interrupt each time that a leaf polls for one",
} as const satisfies OptionSpec<number>;

export function regionOf(vcpu: number): number {
  return GUEST_RAM + vcpu * MIB_2;
}

/** Guest and host keep to the same few pages of a region, so that they meet. */
export function hotPage(lp: Lp): number {
  return 73 * lp.random.below(8);
}

/** Does one thing to some VCPU's region that suits the state that it is in. */
export function reshapeRegion(lp: Lp, td: HostTd): void {
  const gpa = regionOf(lp.random.below(td.vcpus.length)) + hotPage(lp) * KIB_4;
  const mapping = td.mmu.lookup(gpa);
  const dice = lp.random.below(100);
  if (mapping === null) return;
  if (mapping.level === Level.SIZE_2M) {
    if (dice < 90) td.resizer.demote(lp, gpa);
    else td.mmu.zap(lp, gpa);
  } else if (dice < 90) td.resizer.promote(lp, gpa);
  else if (dice < 96) td.resizer.relocate(lp, gpa);
  else td.mmu.zap(lp, gpa);
}
