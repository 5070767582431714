import { defineScenario, type Lp, type SharedArray } from "../../api/index.js";
import { bootHost, GUEST_RAM, type HostTd, KIB_4, MIB_2 } from "../../host/index.js";

const AUG_ATTEMPTS = 3;

/** The host's record of a GPA. The thread that maps it freezes it first, as KVM does. */
const enum Entry {
  EMPTY = 0,
  FROZEN = 1,
  MAPPED = 2,
}

/**
 * A VCPU whose fault finds the entry frozen goes back into the guest, and faults again. To the module that is a
 * zero-step attack, so TDH.VP.ENTER starts to take the Secure EPT tree, which the other thread needs for its page.
 */
export default defineScenario({
  name: "zero-step-vs-fault",
  about: "a VCPU re-enters after each failed fault, until its entries take the Secure EPT tree from other faults",
  options: { fixed: { default: false, about: "retry the fault without entering the guest" } },
  lps: 2,
  minLps: 2,

  setup({ platform, scheduled }) {
    const td = bootHost(platform).buildTd(platform.lp(0), { vcpus: platform.lpCount });
    const entries = platform.array(scheduled ? 1 : 2 ** 17);
    for (let at = 0; at < entries.length * KIB_4; at += MIB_2) td.mmu.addTables(platform.lp(0), GUEST_RAM + at);
    for (const lp of platform.lps) td.vcpus[lp.id].load(lp);
    return { td, entries };
  },

  body(lp, { td, entries }, { options, more }) {
    const { tdvpr } = td.vcpus[lp.id];
    for (let page = 0; page < entries.length && more(); page++) {
      const gpa = GUEST_RAM + page * KIB_4;
      while (lp.enter(tdvpr).outcome !== "entered" || lp.guestRead(gpa, new Uint8Array(1)).exited) {
        while (!fault(lp, td, entries, page) && options.fixed) lp.relax();
      }
      // The guest's #VE handler.
      lp.call("TDG.VP.VEINFO.GET");
      while (lp.call("TDG.MEM.PAGE.ACCEPT", { gpa }).busy) lp.relax();
      lp.interrupt();
    }
  },
});

/** Returns whether the page is mapped now. */
function fault(lp: Lp, td: HostTd, entries: SharedArray, page: number): boolean {
  const entry = entries.compareExchange(page, Entry.EMPTY, Entry.FROZEN);
  if (entry !== Entry.EMPTY) return entry === Entry.MAPPED;
  const operands = { gpa: GUEST_RAM + page * KIB_4, tdr: td.tdr, page: td.pages.allocate() };
  for (let attempt = 1; ; attempt++) {
    const result = lp.call("TDH.MEM.PAGE.AUG", operands);
    if (result.ok) break;
    if (!result.busy || attempt === AUG_ATTEMPTS) lp.fatal("TDH.MEM.PAGE.AUG", result);
    lp.relax();
  }
  entries.set(page, Entry.MAPPED);
  return true;
}
