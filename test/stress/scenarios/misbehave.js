import { defineScenario } from "tdxsim";
import { bringUp } from "./bring-up.js";

const BODIES = {
  throws(lp, { first, step }) {
    if (lp.id === 1) first.lock(lp);
    step.add(1);
    step.waitUntil(lp, (arrived) => arrived === 2);
    if (lp.id === 1) throw new RangeError("</script><img src=x onerror=alert(1)>\x1b[2J");
    first.lock(lp);
  },
  // A third LP keeps working, so only the cycle itself gives the deadlock away.
  cycle(lp, { first, second, step }, { more }) {
    if (lp.id === 2) {
      while (more()) lp.sleep(1000);
      return;
    }
    const [mine, theirs] = lp.id === 0 ? [first, second] : [second, first];
    mine.lock(lp);
    step.add(1);
    step.waitUntil(lp, (arrived) => arrived === 2);
    theirs.lock(lp);
  },
  forsaken(lp, { step }) {
    if (lp.id === 0) step.waitUntil(lp, (value) => value === 1);
  },
  endless(lp, { tdr }) {
    for (;;) {
      lp.call("TDH.MEM.TRACK", { tdr });
      lp.sleep(1000);
    }
  },
  exits() {
    process.exit(0);
  },
  // LP 1 has returned by the time that it is sent an IPI.
  halts(lp, { tdr }, { platform }) {
    if (lp.id !== 0) return;
    lp.sleep(20_000);
    lp.kick([1]);
    platform.write64(tdr, 1);
    lp.call("TDH.MEM.TRACK", { tdr });
  },
  // No call can break an invariant, so this one reaches behind the API.
  corrupts(lp, { tdr }) {
    if (lp.id === 0) lp.processor.call.td.bind(tdr / 0x1000).addChildren(1);
  },
};

export default defineScenario({
  name: "</script><img src=x onerror=alert(1)>",
  lps: 2,
  options: { how: { default: "throws", choices: Object.keys(BODIES) } },
  setup: ({ platform }) => ({
    ...bringUp(platform),
    first: platform.mutex("first"),
    second: platform.mutex("second"),
    step: platform.variable(0, "step"),
  }),
  body: (lp, state, context) => BODIES[context.options.how](lp, state, context),
});
