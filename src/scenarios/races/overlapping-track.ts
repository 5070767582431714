import { type Body, defineScenario, type LeafName, type Lp, type Mutex, type Operands } from "../../api/index.js";
import { bootHost, GUEST_RAM, type HostTd, KIB_4 } from "../../host/index.js";

interface State {
  readonly td: HostTd;
  readonly tracking: Mutex;
}

/** The module has counters for two epochs, so a TDH.MEM.TRACK must wait until the one before it has been drained. */
export default defineScenario({
  name: "overlapping-track",
  about: "two threads zap at once, and the second tracks before the first has kicked",
  options: { fixed: { default: false, about: "TDH.MEM.TRACK and its IPIs under one lock" } },

  setup({ platform }): State {
    const td = bootHost(platform).buildTd(platform.lp(0));
    for (const page of [0, 1]) td.mmu.map(platform.lp(0), GUEST_RAM + page * KIB_4);
    return { td, tracking: platform.mutex("tracking") };
  },

  body: [
    (lp, { td }, { more }) => {
      td.vcpus[0].run(lp, (guest) => {
        while (more()) guest.must("TDG.VP.INFO");
      });
    },
    zapper(GUEST_RAM),
    zapper(GUEST_RAM + KIB_4),
  ],
});

function zapper(gpa: number): Body<State, { readonly fixed: boolean }> {
  return (lp, { td, tracking }, { options, more }) => {
    const { tdr } = td;
    const page = td.mmu.lookup(gpa)?.page;
    const trackAndKick = (): void => {
      insist(lp, "TDH.MEM.TRACK", { tdr });
      td.gate.kick(lp);
    };
    while (more()) {
      insist(lp, "TDH.MEM.RANGE.BLOCK", { gpa, tdr });
      if (options.fixed) tracking.with(lp, trackAndKick);
      else trackAndKick();
      insist(lp, "TDH.MEM.PAGE.REMOVE", { gpa, tdr });
      // Back again, for the next round.
      insist(lp, "TDH.MEM.PAGE.AUG", { gpa, tdr, page });
    }
  };
}

/** Retries TDX_OPERAND_BUSY without limit. Any other failure is fatal. */
function insist<Name extends LeafName>(lp: Lp, leaf: Name, operands: Operands<Name>): void {
  let result = lp.call(leaf, operands);
  for (; result.busy; result = lp.call(leaf, operands)) lp.relax();
  if (!result.ok) lp.fatal(leaf, result);
}
