import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { isIn, Lifecycle } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { TdField } from "../state/layout.js";
import { lockTdr } from "../td-operands.js";

/** TDH.MNG.KEY.CONFIG: programs the TD's key on this package. */
export function mngKeyConfig(call: Call): Status {
  const td = lockTdr(call, Reg.RCX, Mode.EXCLUSIVE);
  if (!td) return call.status;
  if (td.fatal) return Status.TD_FATAL;
  if (td.lifecycle !== Lifecycle.HKID_ASSIGNED) return Status.LIFECYCLE_STATE_INCORRECT;
  const before = td.get(TdField.PKG_CONFIG_BITMAP);
  if (isIn(call.cpu.package, before)) return Status.KEY_CONFIGURED;
  if (!call.machine.entropy) return Status.KEY_GENERATION_FAILED;

  const packages = before | (1 << call.cpu.package);
  td.set(TdField.PKG_CONFIG_BITMAP, packages);
  if (packages === call.sys.allPackages) td.lifecycle = Lifecycle.KEYS_CONFIGURED;
  return Status.SUCCESS;
}
