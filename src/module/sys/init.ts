import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { SysState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";

/** TDH.SYS.INIT: the first step of bring-up, made once. */
export function sysInit(call: Call): Status {
  const hasAttributes = !call.regs.isZero(Reg.RCX);
  call.regs.clearRange(Reg.RCX, Reg.RDX);
  call.regs.clearRange(Reg.R8, Reg.R10);
  if (!call.lockGlobal(Mode.EXCLUSIVE)) return call.status;
  if (hasAttributes) return call.invalid(Reg.RCX, "RCX is reserved");
  if (call.sys.state !== SysState.INIT_PENDING) return Status.SYS_INIT_NOT_PENDING;
  if (!call.machine.entropy) return Status.RND_NO_ENTROPY;

  call.sys.state = SysState.INIT_DONE;
  return Status.SUCCESS;
}
