import { Reg } from "../../abi/registers.js";
import { LastTdExit } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { ExitReason, exceptionInfo, INTERRUPTION_VALID, Interruption, type VeCategory, Vector } from "../../abi/vmx.js";
import type { Call } from "../call.js";
import { exitToL1 } from "../l2/exit.js";
import { Outcome } from "../outcome.js";
import { VcpuField } from "../state/layout.js";
import type { Vcpu } from "../state/vcpu.js";
import { tdExit } from "./td-exit.js";

const OUTCOMES: ReadonlyMap<Vector, Outcome> = new Map([
  [Vector.UD, Outcome.UD],
  [Vector.DF, Outcome.DF],
  [Vector.GP, Outcome.GP],
  [Vector.PF, Outcome.PF],
  [Vector.VE, Outcome.VE],
]);

/** Gives the guest an exception, unless whoever controls its exception bitmap wants to hear of it first. */
export function raise(call: Call, vector: Vector): void {
  const { vcpu } = call;
  if (!vcpu.bit(vcpu.vmcs.EXCEPTION_BITMAP, vector)) {
    call.divert(OUTCOMES.get(vector) as Outcome);
  } else if (vcpu.vm !== 0) {
    exitToL1(call);
  } else {
    vcpu.entryEvent = exceptionInfo(vector);
    tdExit(call, LastTdExit.ASYNC_FAULT, Status.SUCCESS, ExitReason.EXCEPTION_OR_NMI);
    call.regs.setWords(Reg.R9, vcpu.entryEvent, 0);
  }
}

/** Called as a VM is entered. The guest runs its handler, which is progress. */
export function deliverEntryEvent(call: Call): void {
  const event = call.vcpu.entryEvent;
  if ((event & INTERRUPTION_VALID) === 0) return;
  call.vcpu.entryEvent = event & ~INTERRUPTION_VALID;
  call.lp.progressed = true;
  if ((event & Interruption.TYPE) === Interruption.EXCEPTION)
    call.event = OUTCOMES.get(event & Interruption.VECTOR) ?? Outcome.RETURNED;
}

export interface VeInfo {
  readonly reason: number;
  readonly qualification: bigint;
  readonly gla: bigint;
  readonly gpa: bigint;
  readonly length: number;
}

/** The VM exit that the VMCS describes. */
export function lastExit(vcpu: Vcpu): VeInfo {
  const { vmcs, exitReason } = vcpu;
  return {
    reason: exitReason,
    qualification: vcpu.get64(vmcs.EXIT_QUALIFICATION),
    gla: vcpu.get64(vmcs.GUEST_LINEAR_ADDRESS),
    gpa: vcpu.get64(vmcs.GUEST_PHYSICAL_ADDRESS),
    length: exitReason === ExitReason.EPT_VIOLATION ? 0 : vcpu.get(vmcs.VM_EXIT_INSTRUCTION_LENGTH),
  };
}

export function hasUnreadVe(vcpu: Vcpu): boolean {
  return vcpu.get(VcpuField.VALID) !== 0;
}

/** The CPU, when it raises a #VE by itself, has no category to give, and the last one stays. */
export function storeVeInfo(vcpu: Vcpu, category: VeCategory | null, info: VeInfo): void {
  vcpu.set(VcpuField.EXIT_REASON, info.reason);
  vcpu.set64(VcpuField.EXIT_QUALIFICATION, info.qualification);
  vcpu.set64(VcpuField.GLA, info.gla);
  vcpu.set64(VcpuField.GPA, info.gpa);
  vcpu.set(VcpuField.INSTRUCTION_LENGTH, info.length);
  vcpu.set(VcpuField.INSTRUCTION_INFORMATION, 0);
  if (category !== null) vcpu.set(VcpuField.VE_CATEGORY, category);
  vcpu.set(VcpuField.VALID, -1);
}

/** Gives L1 a #VE, or a #DF if it has not yet read the last one. What would be a #VE in an L2 VM exits to L1. */
export function raiseVe(call: Call, category: VeCategory | null, info: VeInfo = lastExit(call.vcpu)): void {
  const { vcpu } = call;
  if (vcpu.vm !== 0) {
    exitToL1(call);
  } else if (hasUnreadVe(vcpu)) {
    raise(call, Vector.DF);
  } else {
    storeVeInfo(vcpu, category, info);
    raise(call, Vector.VE);
  }
}
