import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { SysState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { LpState } from "../state/lp-state.js";
import { HANDOFF_VERSION, Handoff } from "./handoff.js";

/** TDH.SYS.SHUTDOWN: stops the module, and leaves its tables for the one that replaces it. */
export function sysShutdown(call: Call): Status {
  const { sys } = call;
  if (!call.lockGlobal(Mode.EXCLUSIVE)) return call.status;
  if (call.regs.number(Reg.RCX) !== HANDOFF_VERSION) return call.invalid(Reg.RCX, "the only handoff version is 0");

  // The state comes first, so that no call begins behind the count. Others may see it even if it is taken back.
  sys.state = SysState.SHUTDOWN;
  const busy = otherBusyLp(call);
  if (busy !== null) {
    sys.state = SysState.READY;
    return call.answer(Status.SYS_BUSY, 0, `LP ${busy} is in the module or runs a guest`);
  }
  new Handoff(call.memory).save(sys);
  return Status.SUCCESS;
}

function otherBusyLp({ machine, cpu }: Call): number | null {
  for (let id = 0; id < machine.config.lps; id++) {
    if (id !== cpu.id && new LpState(machine.cpu(id)).busy) return id;
  }
  return null;
}

/** TDH.SYS.LP.SHUTDOWN: kept for older hosts, and does nothing. */
export function sysLpShutdown(): Status {
  return Status.SUCCESS;
}
