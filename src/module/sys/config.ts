import { frameOf } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { HkidState, SysState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { isPrivateKeyId, type Range } from "../../hw/config.js";
import type { Call } from "../call.js";
import { NO_ADDRESS, sharedOperand } from "../page-operands.js";
import { GlobalWord } from "../state/globals.js";
import { MAX_RESERVED_AREAS, MAX_TDMRS, Tdmr } from "./tdmr.js";

/** TDH.SYS.CONFIG: takes the TDMRs and their PAMTs, and the module's own key id. */
export function sysConfig(call: Call): Status {
  const { sys, regs, memory } = call;
  if (!call.lockGlobal(Mode.EXCLUSIVE)) return call.status;
  if (sys.state !== SysState.INIT_DONE || sys.get(GlobalWord.INITIALIZED_LPS) < call.machine.config.lps) {
    return Status.SYS_CONFIG_NOT_PENDING;
  }
  const list = sharedOperand(call, Reg.RCX, 512);
  if (list === NO_ADDRESS) return call.status;
  const count = regs.number(Reg.RDX);
  if (count < 1 || count > MAX_TDMRS) return call.invalid(Reg.RDX, "there must be 1 to 64 TDMRs");
  const hkid = regs.number(Reg.R8);
  if (!isPrivateKeyId(call.machine.config, hkid)) return call.invalid(Reg.R8, "the key id is not a private one");

  sys.kot.set(hkid, HkidState.RESERVED);
  sys.set(GlobalWord.HKID, hkid);
  for (let i = 0; i < count; i++) {
    const info = Number(memory.loadShared(list + 8 * i));
    const range = (n: number): Range => {
      const base = Number(memory.loadShared(info + 16 * n));
      return { base, end: base + Number(memory.loadShared(info + 16 * n + 8)) };
    };
    const reserved = Array.from({ length: MAX_RESERVED_AREAS }, (_, n) => range(4 + n));
    new Tdmr(memory, i).configure(
      range(0),
      [3, 2, 1].map((n) => frameOf(range(n).base)),
      reserved,
    );
  }
  sys.set(GlobalWord.TDMR_COUNT, count);
  sys.state = SysState.CONFIG_DONE;
  return Status.SUCCESS;
}
