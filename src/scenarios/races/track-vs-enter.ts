import { defineScenario, type Result } from "../../api/index.js";
import { bootHost } from "../../host/index.js";

/** TDH.VP.ENTER holds the epoch lock for a moment. A kick gets a VCPU out, and it is on its way in again at once. */
export default defineScenario({
  name: "track-vs-enter",
  about: "TDH.MEM.TRACK meets a VCPU that is entering; the host kicks and retries, but does not forbid entry",
  options: { fixed: { default: false, about: "forbid entry as well" } },

  setup: ({ platform }) => ({ td: bootHost(platform).buildTd(platform.lp(0)) }),

  body: [
    (lp, { td }, { more }) => {
      while (more()) td.vcpus[0].run(lp, (guest) => guest.halt());
    },
    (lp, { td }, { options, more }) => {
      const track = (): Result => lp.call("TDH.MEM.TRACK", { tdr: td.tdr });
      const kickAndTrack = (): Result => {
        td.gate.kick(lp);
        return track();
      };
      while (more()) {
        let result = track();
        if (result.busy) result = options.fixed ? td.gate.whileClosed(lp, track) : kickAndTrack();
        if (!result.ok) lp.fatal("TDH.MEM.TRACK", result);
        td.gate.kick(lp);
      }
    },
  ],
});
