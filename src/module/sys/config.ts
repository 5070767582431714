import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { HkidState, SysState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { isPrivateKeyId } from "../../hw/config.js";
import type { Call } from "../call.js";
import { NO_ADDRESS, sharedAddress, sharedOperand } from "../page-operands.js";
import { GlobalWord } from "../state/globals.js";
import { Tdmr } from "./tdmr.js";
import { checkTdmr, MAX_TDMRS, readTdmrInfo, TDMR_INFO_ALIGNMENT, type TdmrInfo } from "./tdmr-info.js";

/** TDH.SYS.CONFIG: takes the TDMRs and their PAMTs, and the module's own key id. */
export function sysConfig(call: Call): Status {
  const { sys, regs } = call;
  if (!call.lockGlobal(Mode.EXCLUSIVE)) return call.status;
  if (!sys.awaitsConfiguration) return Status.SYS_CONFIG_NOT_PENDING;
  const list = sharedOperand(call, Reg.RCX, TDMR_INFO_ALIGNMENT);
  if (list === NO_ADDRESS) return call.status;
  const count = regs.number(Reg.RDX);
  if (count < 1 || count > MAX_TDMRS) return call.invalid(Reg.RDX, "there must be 1 to 64 TDMRs");
  const hkid = regs.number(Reg.R8);
  if (!isPrivateKeyId(call.machine.config, hkid)) return call.invalid(Reg.R8, "the key id is not a private one");

  // Intel's module does not give the key id back if it then refuses a TDMR.
  sys.kot.set(hkid, HkidState.RESERVED);
  sys.set(GlobalWord.HKID, hkid);
  const tdmrs = readTdmrs(call, list, count);
  if (!tdmrs) return call.status;

  for (const [i, info] of tdmrs.entries()) new Tdmr(call.memory, i).configure(info);
  call.pamt.reset();
  sys.set(GlobalWord.TDMR_COUNT, count);
  sys.state = SysState.CONFIG_DONE;
  return Status.SUCCESS;
}

/** Each is checked in full before the next pointer is looked at. */
function readTdmrs(call: Call, list: number, count: number): TdmrInfo[] | null {
  const tdmrs: TdmrInfo[] = [];
  for (let i = 0; i < count; i++) {
    const address = sharedAddress(call, call.memory.loadShared(list + 8 * i), TDMR_INFO_ALIGNMENT, Reg.RCX);
    if (address === NO_ADDRESS) return call.fail(call.status, call.details, `TDMR_INFO ${i}: ${call.reason}`);
    tdmrs.push(readTdmrInfo(call.machine, address));
    const refusal = checkTdmr(call.machine, tdmrs, i);
    if (refusal) return call.fail(refusal.status, refusal.details, refusal.reason);
  }
  return tdmrs;
}
