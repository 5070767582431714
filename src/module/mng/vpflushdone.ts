import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { HkidState, Lifecycle } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { lockKot } from "../kot.js";
import { domainsToWriteBack } from "../phymem/write-back.js";
import { TdField } from "../state/layout.js";
import { lockTdr } from "../td-operands.js";

/** TDH.MNG.VPFLUSHDONE: once no LP has any of its VCPUs, blocks the TD for good and queues its key for write-back. */
export function mngVpflushdone(call: Call): Status {
  const td = lockTdr(call, Reg.RCX, Mode.EXCLUSIVE);
  if (!td || !lockKot(call, Mode.EXCLUSIVE)) return call.status;
  if (td.lifecycle > Lifecycle.KEYS_CONFIGURED) return Status.LIFECYCLE_STATE_INCORRECT;
  if (td.hasTdcs && td.get(TdField.NUM_ASSOC_VCPUS) !== 0) return Status.FLUSHVP_NOT_DONE;

  call.sys.kot.set(td.hkid, HkidState.FLUSHED, domainsToWriteBack(call));
  td.lifecycle = Lifecycle.BLOCKED;
  return Status.SUCCESS;
}
