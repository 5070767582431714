import { Mode } from "../../abi/locks.js";
import { isIn, SysState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { GlobalWord } from "../state/globals.js";

/** TDH.SYS.KEY.CONFIG: programs the module's key on this package. The last package makes the module ready. */
export function sysKeyConfig(call: Call): Status {
  const { sys } = call;
  if (!call.lockGlobal(Mode.EXCLUSIVE)) return call.status;
  if (sys.state !== SysState.CONFIG_DONE) return Status.SYS_KEY_CONFIG_NOT_PENDING;
  const before = sys.get(GlobalWord.KEY_PACKAGES);
  if (isIn(call.cpu.package, before)) return Status.KEY_CONFIGURED;
  if (!call.machine.entropy) return Status.KEY_GENERATION_FAILED;

  const packages = before | (1 << call.cpu.package);
  sys.set(GlobalWord.KEY_PACKAGES, packages);
  if (packages === sys.allPackages) sys.state = SysState.READY;
  return Status.SUCCESS;
}
