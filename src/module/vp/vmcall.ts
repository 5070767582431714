import { Reg } from "../../abi/registers.js";
import { isIn, LastTdExit } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { ConfigFlag } from "../../abi/td-config.js";
import { ExitReason } from "../../abi/vmx.js";
import type { Call } from "../call.js";
import { leaveTd, resetHostXmm } from "../guest/td-exit.js";
import { VcpuField } from "../state/layout.js";

const NEVER_PASSED = (1 << Reg.RAX) | (1 << Reg.RCX) | (1 << Reg.RSP);

/** TDG.VP.VMCALL: exits to the host, which sees only the registers that RCX selects. Bits 31:16 select XMMs. */
export function vpVmcall(call: Call): Status {
  const { regs, td } = call;
  const mask = regs.lo(Reg.RCX);
  const forbidden = NEVER_PASSED | (td.hasConfigFlag(ConfigFlag.NO_RBP_MOD) ? 1 << Reg.RBP : 0);
  if ((mask & forbidden) !== 0 || regs.hi(Reg.RCX) !== 0)
    return call.invalid(Reg.RCX, "the mask has a bit that it may not");

  resetHostXmm(call);
  if (mask >>> 16 !== 0) {
    copyXmm(call.vcpu.xmm(), call.cpu.xmm, mask);
    call.lp.hostXmmUsed = true;
  }
  return leaveTd(call, LastTdExit.TDVMCALL, Status.SUCCESS, ExitReason.TDCALL, mask, mask);
}

/** On the next entry, the guest's saved registers take the host's answer. */
export function completeVmcall(call: Call): void {
  const { vcpu } = call;
  const mask = vcpu.get(VcpuField.RCX);
  vcpu.saveSelectedRegisters(call.regs, mask & ~NEVER_PASSED);
  vcpu.setNumber(VcpuField.RAX, 0);
  if (mask >>> 16 !== 0) copyXmm(call.cpu.xmm, vcpu.xmm(), mask);
}

function copyXmm(from: Int32Array, to: Int32Array, mask: number): void {
  for (let i = 0; i < 64; i++) if (isIn(16 + (i >> 2), mask)) to[i] = from[i];
}
