import type { Vcpu } from "../state/vcpu.js";

// What the CPU reports about a VM exit. It goes into the VMCS, from where L1 or the host is told, at once or later.

export interface ExitInfo {
  readonly reason: number;
  readonly qualification: bigint;
  readonly length: number;
  readonly interruption: number;
}

/** For any exit but a memory access. The reason is recorded apart, by `vmExit`. */
export function recordExit(vcpu: Vcpu, qualification: bigint, length: number, interruption: number): void {
  const { vmcs } = vcpu;
  recordAccess(vcpu, 0, 0, 0);
  if (qualification !== 0n) vcpu.set64(vmcs.EXIT_QUALIFICATION, qualification);
  vcpu.set(vmcs.VM_EXIT_INSTRUCTION_LENGTH, length);
  vcpu.set(vmcs.VM_EXIT_INTERRUPTION_INFORMATION, interruption);
}

/** A guest's linear addresses are its GPAs. */
export function recordAccess(vcpu: Vcpu, gpaLo: number, gpaHi: number, qualification: number): void {
  const { vmcs } = vcpu;
  vcpu.setWords(vmcs.EXIT_QUALIFICATION, qualification, 0);
  vcpu.setWords(vmcs.GUEST_PHYSICAL_ADDRESS, gpaLo, gpaHi);
  vcpu.setWords(vmcs.GUEST_LINEAR_ADDRESS, gpaLo, gpaHi);
  vcpu.set(vmcs.VM_EXIT_INTERRUPTION_INFORMATION, 0);
}

/** Moves past the instruction that exited. Only an L2 VM's RIP is kept, because L1 reads it. */
export function skipInstruction(vcpu: Vcpu): void {
  if (vcpu.vm === 0) return;
  const { GUEST_RIP, VM_EXIT_INSTRUCTION_LENGTH } = vcpu.vmcs;
  vcpu.set64(GUEST_RIP, vcpu.get64(GUEST_RIP) + vcpu.get64(VM_EXIT_INSTRUCTION_LENGTH));
}
