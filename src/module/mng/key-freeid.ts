import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { HkidState, Lifecycle } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { lockKot } from "../kot.js";
import { lockTdr } from "../td-operands.js";

/** TDH.MNG.KEY.FREEID: frees the TD's key id, once every package has written its cache lines back. */
export function mngKeyFreeid(call: Call): Status {
  const td = lockTdr(call, Reg.RCX, Mode.EXCLUSIVE);
  if (!td) return call.status;
  if (td.lifecycle !== Lifecycle.BLOCKED) return Status.LIFECYCLE_STATE_INCORRECT;
  if (!lockKot(call, Mode.EXCLUSIVE)) return call.status;
  if (call.sys.kot.pendingPackages(td.hkid) !== 0) return Status.WBCACHE_NOT_COMPLETE;

  call.sys.kot.set(td.hkid, HkidState.FREE);
  td.lifecycle = Lifecycle.TEARDOWN;
  return Status.SUCCESS;
}
