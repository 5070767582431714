import { Reg } from "../../abi/registers.js";
import type { Call } from "../call.js";

const VM_SHIFT = 52 - 32;
export const NO_VM = 0;

/** The L2 VM in bits 53:52 of RCX, whose only other bits may be `flags`. */
export function vmOperand(call: Call, flags: number): number {
  const [lo, hi] = [call.regs.lo(Reg.RCX), call.regs.hi(Reg.RCX)];
  const vm = (hi >> VM_SHIFT) & 3;
  if ((lo & ~flags) !== 0 || hi !== vm << VM_SHIFT) call.invalid(Reg.RCX, "reserved bits are set");
  else if (vm === 0 || vm > call.td.l2Vms) call.invalid(Reg.RCX, "there is no such L2 VM");
  else return vm;
  return NO_VM;
}
