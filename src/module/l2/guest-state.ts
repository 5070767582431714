import { type Gpa, Level, NO_FRAME, Page } from "../../abi/addresses.js";
import { Reg } from "../../abi/registers.js";
import { SeptStates } from "../../abi/sept-states.js";
import type { Call } from "../call.js";
import { useCachedPage } from "../guest/stale-translation.js";
import { type Slot, VcpuField, VcpuSlot, VmcsField } from "../state/layout.js";

// The buffer in L1's memory that holds an L2 VM's registers while it does not run, and the VM's virtual-APIC page.
// Their translations are cached in the VCPU, and protected by TLB tracking as any in a TLB is.

export const GUEST_STATE_ALIGNMENT = 256;
const GPR_BYTES = 128;
const INTERRUPT_STATUS = 152;

/** What the VMCS keeps of the buffer's 64-bit values, with their byte offsets. */
const IN_VMCS = [
  ["GUEST_RSP", 8 * Reg.RSP],
  ["GUEST_RFLAGS", 128],
  ["GUEST_RIP", 136],
  ["GUEST_SSP", 144],
] as const;

/** Makes sure that `hpas` has the page of the GPA in `gpas`. Returns that GPA if L1 could not write to it. */
function translate(call: Call, vm: number, gpas: Slot, hpas: Slot): Gpa | null {
  const { td, vcpu } = call;
  if (vcpu.getFrame(hpas, vm) !== NO_FRAME) return null;
  const entry = call.entry.aim(vcpu.get(gpas, vm), vcpu.getHigh(gpas, vm), Level.SIZE_4K);
  if (!td.isPrivate(entry.gpaHi)) return entry.gpa;
  entry.walk(td.septRoot(0), td.rootLevel);
  if (!entry.is(SeptStates.GUEST_FULLY_ACCESSIBLE_LEAF)) return entry.gpa;
  vcpu.setAddress(hpas, entry.targetOfGpa, td.hkid, vm);
  if (hpas === VcpuField.L2_ENTER_GUEST_STATE_HPA)
    vcpu.set(VcpuSlot.GUEST_STATE_TENANCY, call.memory.tenancyOf(entry.targetOfGpa), vm);
  return null;
}

/** Returns the buffer's GPA if it is not accessible. */
export function translateGuestState(call: Call, vm: number): Gpa | null {
  return translate(call, vm, VcpuField.L2_ENTER_GUEST_STATE_GPA, VcpuField.L2_ENTER_GUEST_STATE_HPA);
}

/** Returns the GPA of the first page that the VM cannot run without, if one is not accessible. */
export function translateL2Pages(call: Call, vm: number): Gpa | null {
  return translateGuestState(call, vm) ?? translate(call, vm, VcpuField.L2_VAPIC_GPA, VcpuField.L2_VAPIC_HPA);
}

function bufferOf(call: Call, vm: number, write: boolean): DataView {
  const { vcpu } = call;
  const frame = vcpu.getFrame(VcpuField.L2_ENTER_GUEST_STATE_HPA, vm);
  const gpa = vcpu.getNumber(VcpuField.L2_ENTER_GUEST_STATE_GPA, vm);
  const page = useCachedPage(call, frame, vcpu.get(VcpuSlot.GUEST_STATE_TENANCY, vm), gpa, write);
  const offset = gpa & (Page.BYTES - GUEST_STATE_ALIGNMENT);
  return new DataView(page.buffer, page.byteOffset + offset, GUEST_STATE_ALIGNMENT);
}

/** Loads the LP's registers and the VM's VMCS. The buffer must have been translated. */
export function loadGuestState(call: Call, vm: number): void {
  const { vcpu, regs } = call;
  const vmcs = VmcsField[vm];
  const buffer = bufferOf(call, vm, false);
  for (let at = 0; at < GPR_BYTES; at += 4) regs.words[at / 4] = buffer.getInt32(at, true);
  for (const [name, at] of IN_VMCS) vcpu.setWords(vmcs[name], buffer.getInt32(at, true), buffer.getInt32(at + 4, true));
  vcpu.set(vmcs.GUEST_INTERRUPT_STATUS, buffer.getUint16(INTERRUPT_STATUS, true));
}

/** Writes the current VM's state back, with the LP's registers as its own. */
export function saveGuestState(call: Call): void {
  const { vcpu, regs } = call;
  const { vmcs } = vcpu;
  const buffer = bufferOf(call, vcpu.vm, true);
  for (let at = 0; at < GPR_BYTES; at += 4) buffer.setInt32(at, regs.words[at / 4], true);
  for (const [name, at] of IN_VMCS) {
    buffer.setInt32(at, vcpu.get(vmcs[name]), true);
    buffer.setInt32(at + 4, vcpu.getHigh(vmcs[name]), true);
  }
  buffer.setUint16(INTERRUPT_STATUS, vcpu.get(vmcs.GUEST_INTERRUPT_STATUS), true);
}

/** After a flush of the TD's translations. */
export function forgetL2Pages({ td, vcpu }: Call): void {
  for (let vm = td.l2Vms; vm > 0; vm--) vcpu.forgetL2Addresses(vm);
}
