import { defineScenario } from "../../../dist/api/index.js";
import { L2_VMCS_FIELD, l2Field } from "../../../dist/host/fields.js";
import { bootHost, GUEST_RAM, Migration } from "../../../dist/host/index.js";
import { mutate } from "./mutants.js";

const gpa = GUEST_RAM;
const FREE_GPA = GUEST_RAM + 0x1000;

function visit(lp, { tdvpr }) {
  if (lp.enter(tdvpr).outcome !== "entered") return;
  lp.guestRead(gpa, new Uint8Array(1));
  if (lp.inGuest) lp.call("TDG.VP.INFO");
  if (lp.inGuest) lp.guestRead(gpa, new Uint8Array(1));
  if (lp.inGuest) lp.interrupt();
}

function zap(lp, { tdr }) {
  lp.call("TDH.MEM.RANGE.BLOCK", { gpa, tdr });
  for (let tracks = 0; !lp.call("TDH.MEM.PAGE.REMOVE", { gpa, tdr }).ok && tracks < 2; tracks++) track(lp, { tdr });
}

function track(lp, { tdr }) {
  lp.call("TDH.MEM.TRACK", { tdr });
}

function aug(lp, { tdr, pages }) {
  lp.call("TDH.MEM.PAGE.AUG", { gpa: FREE_GPA, tdr, page: pages[lp.id] });
}

const PLOTS = {
  zap: [visit, zap, track],
  flush: [
    (lp, state) => {
      lp.call("TDH.VP.FLUSH", { tdvpr: state.tdvpr });
      visit(lp, state);
    },
    zap,
  ],
  l2: [
    (lp, { tdvpr }) => {
      if (lp.enter(tdvpr).outcome === "entered") lp.call("TDG.VP.ENTER", { vm: 1, guestState: gpa });
      if (lp.inGuest) lp.interrupt();
    },
    zap,
  ],
  pause: [
    visit,
    (lp, { tdr }) => {
      if (!lp.call("TDH.EXPORT.PAUSE", { tdr }).ok) return;
      lp.call("TDH.MEM.PAGE.REMOVE", { gpa, tdr });
      lp.call("TDH.EXPORT.ABORT", { tdr });
    },
  ],
  aug: [aug, aug],
};

/** It sends no IPI and takes no lock, so the module's own checks are all that keeps the guest from a page that is gone. */
export default defineScenario({
  name: "trusting-host",
  options: { mutation: "none", plot: "zap" },
  lps: 3,

  setup({ platform, options }) {
    mutate("none");
    const lp = platform.lp(0);
    const host = bootHost(platform);
    const config = {
      l2Vms: Number(options.plot === "l2"),
      migrationTd: options.plot === "pause" ? host.buildTd(lp) : null,
    };
    const td = host.buildTd(lp, config);
    td.vcpus[0].run(lp, (guest) => {
      guest.accept(gpa);
      if (options.plot === "l2")
        guest.must("TDG.VP.WR", { field: l2Field(L2_VMCS_FIELD.VIRTUAL_APIC_ADDRESS, 1), value: gpa, mask: -1 });
    });
    if (options.plot === "pause") new Migration(td, host.defineTd(config)).start(lp);
    const state = { tdr: td.tdr, tdvpr: td.vcpus[0].tdvpr, pages: [host.pages.allocate(), host.pages.allocate()] };
    // The TLB starts out with the page in it.
    visit(lp, state);
    return state;
  },

  body(lp, state, { options }) {
    mutate(options.mutation);
    PLOTS[options.plot][lp.id]?.(lp, state);
  },
});
