import { defineScenario, type Lp } from "../../api/index.js";
import { bootHost } from "../../host/index.js";
import { layOutArena, Role } from "./fuzz/arena.js";
import { Caller } from "./fuzz/caller.js";
import { buildAll, fuzzRound } from "./fuzz/fuzzer.js";
import { INTERRUPTS_OPTION } from "./regions.js";

/** No policy and no locks: whatever a host does, the module must answer with a status and keep its invariants. */
export default defineScenario({
  name: "fuzz",
  about: "every LP calls every leaf, with mostly valid operands, on a few TDs, GPAs and pages that all share",
  options: {
    mutations: { default: 0.15, min: 0, max: 1, about: "the chance that one register of a single call is changed" },
    interrupts: INTERRUPTS_OPTION,
  },
  rounds: 8,
  needs: () => ({ memoryGiB: 3, keyIds: Role.COUNT + 1 }),

  setup({ platform }) {
    const host = bootHost(platform);
    const arena = layOutArena(host);
    buildAll(new Caller(platform.lp(0), arena));
    return { arena, canUpdate: host.has("TD_PRESERVING") };
  },

  body(lp, { arena }, { options, more }) {
    const caller = new Caller(lp, arena);
    lp.injectInterrupts({ rate: options.interrupts });
    while (more()) fuzzRound(caller, options.mutations);
  },

  check({ canUpdate }, { platform }) {
    if (canUpdate) updateModule(platform.lp(0));
  },
});

/** These leaves end the module, so they come last. The invariants are then checked on what its successor took over. */
function updateModule(lp: Lp): void {
  const { platform } = lp;
  lp.must("TDH.SYS.SHUTDOWN");
  platform.reloadModule();
  lp.must("TDH.SYS.INIT");
  for (const each of platform.lps) each.must("TDH.SYS.LP.INIT");
  lp.must("TDH.SYS.UPDATE");
}
