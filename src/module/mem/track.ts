import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { TD_LOCKS } from "../state/td.js";
import { lockTd } from "../td-operands.js";

/** TDH.MEM.TRACK: starts a new TLB epoch once no VCPU is left in the previous one. */
export function memTrack(call: Call): Status {
  const td = lockTd(call, Reg.RCX, Mode.SHARED);
  if (!td || !call.lock(td, TD_LOCKS.EPOCH, Mode.EXCLUSIVE)) return call.status;
  const epoch = td.epoch.current();
  // The next epoch will share the previous one's counter.
  if (td.epoch.count(epoch - 1) !== 0) return Status.PREVIOUS_TLB_EPOCH_BUSY;

  td.epoch.advance(epoch);
  return Status.SUCCESS;
}
