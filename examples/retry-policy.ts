// What does a retry policy of your own cost, and does its bound hold?
//   tdxsim stress examples/retry-policy.ts
//   tdxsim stress examples/retry-policy.ts --set attempts=1
import { bootHost, defineScenario, KIB_4, type LeafName, type Lp, type Operands } from "tdxsim";

function callWithBackoff<Name extends LeafName>(lp: Lp, attempts: number, leaf: Name, operands: Operands<Name>): void {
  for (let attempt = 1; ; attempt++) {
    const result = lp.call(leaf, operands);
    if (result.ok) return;
    if (!result.busy || attempt === attempts) lp.fatal(leaf, result);
    lp.sleep(Math.min(2 ** attempt, 1000));
  }
}

export default defineScenario({
  name: "retry-policy",
  about: "every LP adds and removes a page of its own in one TD, with no lock of the host's",
  options: { attempts: { default: 100_000, min: 1 } },
  lps: 2,

  setup({ platform }) {
    const host = bootHost(platform);
    const td = host.buildTd(platform.lp(0));
    for (const lp of platform.lps) td.mmu.addTables(lp, lp.id * KIB_4);
    return { tdr: td.tdr, pages: platform.lps.map(() => host.pages.allocate()) };
  },

  body(lp, { tdr, pages }, { options: { attempts }, more }) {
    const gpa = lp.id * KIB_4;
    while (more()) {
      callWithBackoff(lp, attempts, "TDH.MEM.PAGE.AUG", { tdr, gpa, page: pages[lp.id] });
      callWithBackoff(lp, attempts, "TDH.MEM.RANGE.BLOCK", { tdr, gpa });
      callWithBackoff(lp, attempts, "TDH.MEM.TRACK", { tdr });
      callWithBackoff(lp, attempts, "TDH.MEM.PAGE.REMOVE", { tdr, gpa });
    }
  },
});
