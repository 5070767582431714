import { SysState } from "../../abi/states.js";
import type { Machine } from "../../hw/machine.js";
import { Globals, SeamPage, seamFrame } from "../state/globals.js";
import { LpState, NO_VCPU } from "../state/lp-state.js";
import { Handoff } from "./handoff.js";

/** Loads a fresh instance of the module, as a TD-preserving update does. Memory and the handoff data stay. */
export function reloadModule(machine: Machine): void {
  // The next module may put its PAMTs elsewhere.
  machine.memory.watchForGood();
  // A module that was configured afresh has made whatever an earlier one left untrue.
  const { state } = new Globals(machine);
  if (state === SysState.CONFIG_DONE || state === SysState.READY) new Handoff(machine.memory).invalidate();
  for (let page = SeamPage.GLOBALS; page < SeamPage.REGIONS_USED; page++) {
    machine.memory.bytesOf(seamFrame(page)).fill(0);
  }
  for (let id = 0; id < machine.config.lps; id++) {
    const lp = new LpState(machine.cpu(id));
    lp.initialized = false;
    lp.lastVcpu = NO_VCPU;
  }
}
