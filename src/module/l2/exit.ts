import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import { ExtendedExit, L2DebugControl } from "../../abi/vmx.js";
import type { Call } from "../call.js";
import { exitToHost, survives } from "../guest/td-exit.js";
import { Outcome } from "../outcome.js";
import { type Slot, VcpuField } from "../state/layout.js";
import { saveGuestState } from "./guest-state.js";

/** Hands the exit that an L2 VM's VMCS describes to L1. The host sees nothing, unless it is a debugger that asked. */
export function exitToL1(call: Call, status: Status = Status.SUCCESS, type: ExtendedExit = ExtendedExit.NONE): void {
  const { vcpu } = call;
  if (vcpu.bit(VcpuField.L2_DEBUG_CTLS, L2DebugControl.ON_EXIT_TO_L1, vcpu.vm)) {
    exitToHost(call, Status.TD_EXIT_ON_L2_TO_L1, type);
  } else if (survives(call, saveGuestState)) {
    completeL2Entry(call, status, type);
    call.divert(Outcome.L1);
  }
}

/** In a segment's access rights. */
const DPL_SHIFT = 5;

/** Makes L1 the current VM, and the LP's registers the outputs of its TDG.VP.ENTER. */
export function completeL2Entry(call: Call, status: Status, type: ExtendedExit): void {
  const { vcpu, regs } = call;
  const { vmcs } = vcpu;
  const copy = (reg: Reg, field: Slot): void => regs.setWords(reg, vcpu.get(field), vcpu.getHigh(field));
  const pair = (reg: Reg, lo: Slot, hi: Slot): void => regs.setWords(reg, vcpu.get(lo), vcpu.get(hi));
  regs.setWords(Reg.RAX, vcpu.exitReason, status);
  copy(Reg.RCX, vmcs.EXIT_QUALIFICATION);
  copy(Reg.RDX, vmcs.GUEST_LINEAR_ADDRESS);
  regs.clear(Reg.RBX);
  const selector = vcpu.get(vmcs.GUEST_CS_SELECTOR) | (vcpu.get(vmcs.GUEST_CS_ACCESS_RIGHTS) << 16);
  regs.setWords(Reg.RSI, selector, vcpu.get(vmcs.GUEST_CS_LIMIT));
  copy(Reg.RDI, vmcs.GUEST_CS_BASE);
  copy(Reg.R8, vmcs.GUEST_PHYSICAL_ADDRESS);
  pair(Reg.R9, vmcs.VM_EXIT_INTERRUPTION_INFORMATION, vmcs.VM_EXIT_INTERRUPTION_ERROR_CODE);
  pair(Reg.R10, vmcs.IDT_VECTORING_INFORMATION, vmcs.IDT_VECTORING_ERROR_CODE);
  pair(Reg.R11, vmcs.VM_EXIT_INSTRUCTION_INFORMATION, vmcs.VM_EXIT_INSTRUCTION_LENGTH);
  regs.setWords(Reg.R12, (vcpu.get(vmcs.GUEST_SS_ACCESS_RIGHTS) >> DPL_SHIFT) & 3, 0);
  regs.setWords(Reg.R13, type, 0);
  regs.clearRange(Reg.R14, Reg.R15);
  vcpu.vm = 0;
  vcpu.takePendingNmi();
}
