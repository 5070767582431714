import { Mode } from "../../abi/locks.js";
import { SysState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { Handoff } from "./handoff.js";

/** TDH.SYS.UPDATE: takes over from a module that was shut down, in place of TDH.SYS.CONFIG and KEY.CONFIG. */
export function sysUpdate(call: Call): Status {
  const { sys } = call;
  if (!call.lockGlobal(Mode.EXCLUSIVE)) return call.status;
  if (!sys.awaitsConfiguration) return Status.SYS_STATE_INCORRECT;
  const handoff = new Handoff(call.memory);
  if (!handoff.valid) return call.answer(Status.SYS_INVALID_HANDOFF, 0, "no TDH.SYS.SHUTDOWN left handoff data");

  handoff.restore(sys);
  sys.state = SysState.READY;
  return Status.SUCCESS;
}
