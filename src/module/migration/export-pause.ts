import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { OpState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { lockTd } from "../td-operands.js";

/** TDH.EXPORT.PAUSE: keeps the VCPUs out from now on. None is inside, since a running one holds the TDR. */
export function exportPause(call: Call): Status {
  const td = lockTd(call, Reg.RCX, Mode.EXCLUSIVE);
  if (!td) return call.status;

  // Pages now change without TLB tracking. The new epoch flushes each VCPU if an abort lets it run again.
  td.epoch.advance(td.epoch.current());
  td.opState = OpState.PAUSED_EXPORT;
  return Status.SUCCESS;
}
