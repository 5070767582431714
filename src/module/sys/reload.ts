import type { Machine } from "../../hw/machine.js";
import { SeamPage, seamFrame } from "../state/globals.js";
import { LpState, NO_VCPU } from "../state/lp-state.js";

/** Loads a fresh instance of the module, as a TD-preserving update does. Memory and the handoff data stay. */
export function reloadModule(machine: Machine): void {
  for (let page = SeamPage.GLOBALS; page < SeamPage.REGIONS_USED; page++) {
    machine.memory.bytesOf(seamFrame(page)).fill(0);
  }
  for (let id = 0; id < machine.config.lps; id++) {
    const lp = new LpState(machine.cpu(id));
    lp.initialized = false;
    lp.lastVcpu = NO_VCPU;
  }
}
