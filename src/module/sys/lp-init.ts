import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { SysState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { GlobalWord } from "../state/globals.js";

/** TDH.SYS.LP.INIT: made once on every LP, on many at once if the host likes. */
export function sysLpInit(call: Call): Status {
  call.regs.clearRange(Reg.RCX, Reg.RDX);
  call.regs.clear(Reg.R8);
  if (!call.lockGlobal(Mode.SHARED)) return call.status;
  if (call.sys.state !== SysState.INIT_DONE) return Status.SYS_LP_INIT_NOT_PENDING;
  if (call.lp.initialized) return Status.SYS_LP_INIT_DONE;
  if (!call.machine.entropy) return Status.RND_NO_ENTROPY;

  call.lp.initialized = true;
  call.sys.add(GlobalWord.INITIALIZED_LPS, 1);
  return Status.SUCCESS;
}
