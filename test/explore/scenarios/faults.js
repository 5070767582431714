import { assert, defineScenario } from "../../../dist/api/index.js";
import { bootHost, GUEST_RAM } from "../../../dist/host/index.js";

let outsideTheMachine = 0;

const FAULTS = {
  "lost update"(_lp, { count }) {
    count.set(count.get() + 1);
  },
  deadlock(lp, { locks }) {
    locks[lp.id].with(lp, () => locks[1 - lp.id].with(lp, () => {}));
  },
  livelock(lp, { count }) {
    while (count.get() === 0) lp.relax();
  },
  starvation(lp, { count }) {
    while (lp.id === 0 && count.get() === 0) lp.sleep(10);
  },
  exception(lp) {
    if (lp.id === 1) throw new RangeError("</script><img src=x onerror=alert(1)>\x1b[2J");
  },
  hang(lp, { locks, count }) {
    locks[0].lock(lp);
    count.get();
    for (;;);
  },
  "bad call"(lp) {
    lp.call("TDH.MEM.TRACK", { gpa: 0 });
  },
  "hidden counter"(_lp, { count }) {
    for (let i = 0; i < outsideTheMachine; i++) count.get();
    outsideTheMachine++;
    count.add(1);
  },
  "hidden value"(lp, { count, other }) {
    if (lp.id === 0) other.set(Math.floor(Math.random() * 2 ** 40));
    count.add(1);
  },
  halt(lp, { td }) {
    if (lp.id === 0) lp.platform.fill(td.tdr, 1, 1);
    else lp.call("TDH.MEM.PAGE.AUG", { gpa: GUEST_RAM, tdr: td.tdr, page: td.pages.allocate() });
  },
  "impatient spin"(lp, { count }) {
    for (let retries = 0; count.get() !== lp.id; retries++) {
      assert(retries < 30, "it gave up");
      lp.relax();
    }
    count.add(1);
  },

  // These are sound.
  "polite spin"(lp, { count }) {
    while (count.get() !== lp.id) lp.relax();
    count.add(1);
  },
  "rude spin"(lp, { count }) {
    while (count.get() !== lp.id);
    count.add(1);
  },
  "long sleep"(lp, { count }) {
    const start = lp.platform.now();
    if (lp.id === 0) lp.sleep(1_000_000);
    else while (count.get() === 0) lp.sleep(40);
    assert(lp.platform.now() - start === 1_000_000 || lp.id === 1, "the clock overshot");
    count.add(1);
  },
};

export default defineScenario({
  name: "</script><img src=x onerror=alert(1)>",
  options: { fault: { default: "lost update", choices: [...Object.keys(FAULTS), "setup"] } },
  lps: 2,
  setup({ platform, options }) {
    assert(options.fault !== "setup", "the set-up failed");
    return {
      count: platform.variable(0, "count"),
      other: platform.variable(),
      locks: [platform.mutex("first"), platform.mutex("second")],
      td: options.fault === "halt" ? bootHost(platform).buildTd(platform.lp(0)) : null,
    };
  },
  body: (lp, state, { options }) => FAULTS[options.fault](lp, state),
  check({ count }, { options }) {
    assert(count.get() === 2 || ["deadlock", "halt"].includes(options.fault), "an update was lost");
  },
});
