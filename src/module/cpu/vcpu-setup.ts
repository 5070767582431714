import { addressOf, NULL_PA } from "../../abi/addresses.js";
import { Feature } from "../../abi/features.js";
import { Efer, MiscEnable } from "../../abi/msrs.js";
import { Attribute, Xfam } from "../../abi/td-config.js";
import { Cr0, Cr4, VmControls } from "../../abi/vmx.js";
import { NATIVE_MSRS } from "../../hw/cpu-identity.js";
import type { Call } from "../call.js";
import { l2MsrBitmaps, TdField, VcpuField, VmcsField } from "../state/layout.js";
import type { Td } from "../state/td.js";
import type { Vcpu } from "../state/vcpu.js";
import { forbiddenCr4Bits } from "./control-registers.js";
import { eptpControlsOf } from "./td-config.js";
import { hasTrait } from "./traits.js";
import { primaryControls, secondaryControls } from "./vmx-controls.js";

const ALL_ONES = -1n;
const NO_VECTOR = 0xffff;
const RESET_CR0 = Cr0.PE | Cr0.NE;
const RESET_CR4 = Cr4.MCE | Cr4.VMXE;
/** The bits of CR0 that the module owns in every VM. */
const OWNED_CR0 = ~NATIVE_MSRS.VMX_CR0_FIXED1 | Cr0.NE | Cr0.NW | Cr0.CD;
/** Where XSAVE's header keeps XCOMP_BV, in elements of XBUFF, and its flag for the compacted format. */
const XCOMP_BV = 65;
const COMPACTED = 1n << 63n;
/** In IA32_PERF_GLOBAL_CTRL. */
const COUNT_INSTRUCTIONS = 1n << 32n;

/** The guest's state at reset, the same in every VM: flat 32-bit protected mode, at the top of 4 GiB. */
// biome-ignore format: a table
const RESET_STATE = [
  ["GUEST_RIP", 0xfffffff0n], ["GUEST_RFLAGS", 2n], ["GUEST_CR0", RESET_CR0], ["GUEST_CR4", RESET_CR4],
  ["GUEST_DR7", 0x400n], ["IA32_EFER", Efer.SCE | Efer.LME | Efer.NXE], ["IA32_PAT", 0x0007040600070406n],
  ["GUEST_CS_LIMIT", ALL_ONES], ["GUEST_CS_ACCESS_RIGHTS", 0xc09bn],
  ["GUEST_DS_LIMIT", ALL_ONES], ["GUEST_DS_ACCESS_RIGHTS", 0xc093n],
  ["GUEST_ES_LIMIT", ALL_ONES], ["GUEST_ES_ACCESS_RIGHTS", 0xc093n],
  ["GUEST_FS_LIMIT", ALL_ONES], ["GUEST_FS_ACCESS_RIGHTS", 0xc093n],
  ["GUEST_GS_LIMIT", ALL_ONES], ["GUEST_GS_ACCESS_RIGHTS", 0xc093n],
  ["GUEST_SS_LIMIT", ALL_ONES], ["GUEST_SS_ACCESS_RIGHTS", 0xc093n],
  ["GUEST_LDTR_LIMIT", 0xffffn], ["GUEST_LDTR_ACCESS_RIGHTS", 0x10082n],
  ["GUEST_TR_LIMIT", 0xffffn], ["GUEST_TR_ACCESS_RIGHTS", 0x8bn],
  ["GUEST_GDTR_LIMIT", 0xffffn],
] as const;

/** The address fields that point nowhere at first. */
// biome-ignore format: a table
const NULL_ADDRESSES = [
  "IO_BITMAP_ADDRESS", "VM_EXIT_MSR_STORE_ADDRESS", "VM_EXIT_MSR_LOAD_ADDRESS", "VM_ENTRY_MSR_LOAD_ADDRESS",
  "EXECUTIVE_VMCS_POINTER", "PML_ADDRESS", "APIC_ACCESS_ADDRESS", "POSTED_INTERRUPT_DESCRIPTOR_ADDRESS",
  "EPTP_LIST_ADDRESS", "VMREAD_BITMAP_ADDRESS", "VMWRITE_BITMAP_ADDRESS", "VMCS_LINK_POINTER", "PDPTE",
] as const;

/** Gives `call.vcpu` the state and the VMCSs that any VCPU of its TD starts with. An import then overwrites some. */
export function setUpVcpu(call: Call): void {
  const { td, vcpu } = call;
  const xfam = td.get64(TdField.XFAM);
  vcpu.set64(VcpuField.XFAM, xfam);
  vcpu.set(VcpuField.XCR0, Xfam.X87);
  vcpu.set64(VcpuField.XBUFF, COMPACTED | xfam, XCOMP_BV);
  vcpu.set(VcpuField.DR6, 0xffff0ff0);
  vcpu.set(VcpuField.IA32_FMASK, 0x20200);
  if (call.has(Feature.VE_REDUCTION)) vcpu.set64(VcpuField.IA32_MISC_ENABLE, initialMiscEnable(td));
  vcpu.set64(VcpuField.BASE_L2_CR0_GUEST_HOST_MASK, OWNED_CR0);
  vcpu.set64(VcpuField.BASE_L2_CR0_READ_SHADOW, Cr0.NE);
  vcpu.set64(VcpuField.BASE_L2_CR4_GUEST_HOST_MASK, ownedCr4(td));
  vcpu.set64(VcpuField.BASE_L2_CR4_READ_SHADOW, Cr4.MCE);
  for (let vm = 0; vm <= td.l2Vms; vm++) {
    setUpVmcs(td, vcpu, vm);
    if (vm === 0) setUpL1(td, vcpu);
    else setUpL2(td, vcpu, vm);
  }
}

function ownedCr4(td: Td): bigint {
  return forbiddenCr4Bits(td) | Cr4.MCE | Cr4.VMXE | Cr4.SMXE;
}

function initialMiscEnable(td: Td): bigint {
  const native = NATIVE_MSRS.MISC_ENABLE;
  let value = (native & MiscEnable.FAST_STRINGS) | MiscEnable.BTS_UNAVAILABLE;
  value |= hasTrait(td, "PERFMON") ? MiscEnable.PERFMON_AVAILABLE : MiscEnable.PEBS_UNAVAILABLE;
  if (hasTrait(td, "EST")) value |= MiscEnable.EST;
  if (hasTrait(td, "MONITOR")) value |= MiscEnable.MONITOR;
  return value;
}

function setUpVmcs(td: Td, vcpu: Vcpu, vm: number): void {
  const vmcs = VmcsField[vm];
  for (const [name, value] of RESET_STATE) vcpu.set64(vmcs[name], value);
  for (const name of NULL_ADDRESSES) for (let i = 0; i < vmcs[name].count; i++) vcpu.set64(vmcs[name], NULL_PA, i);
  const loadsPkrs = td.hasAttribute(Attribute.PKS) || td.hasAttribute(Attribute.DEBUG);
  vcpu.set(vmcs.PIN_BASED_VM_EXECUTION_CONTROLS, VmControls.PIN_BASED);
  vcpu.set(vmcs.PRIMARY_PROCESSOR_BASED_VM_EXECUTION_CONTROLS, primaryControls(td));
  vcpu.set(vmcs.SECONDARY_PROCESSOR_BASED_VM_EXECUTION_CONTROLS, secondaryControls(td, vm));
  if (td.get(TdField.GPAW) !== 0)
    vcpu.set(vmcs.TERTIARY_PROCESSOR_BASED_VM_EXECUTION_CONTROLS, VmControls.TERTIARY_GPAW);
  vcpu.set(vmcs.VM_EXIT_CONTROLS, VmControls.EXIT);
  vcpu.set(vmcs.VM_ENTRY_CONTROLS, VmControls.ENTRY | (loadsPkrs ? VmControls.ENTRY_LOAD_PKRS : 0));
  vcpu.set(vmcs.EXCEPTION_BITMAP, VmControls.EXCEPTION_BITMAP);
  vcpu.set(vmcs.POSTED_INTERRUPT_NOTIFICATION_VECTOR, NO_VECTOR);
  vcpu.set64(vmcs.ENCLS_EXITING_BITMAP, ALL_ONES);
  vcpu.set64(vmcs.ENCLV_EXITING_BITMAP, ALL_ONES);
  vcpu.set64(vmcs.PCONFIG_EXITING_BITMAP, ALL_ONES);
  vcpu.set(vmcs.TD_HKID, td.hkid);
  vcpu.setNumber(vmcs.EPTP, addressOf(td.septRoot(vm)) + eptpControlsOf(td));
  vcpu.set64(vmcs.TIME_STAMP_COUNTER_OFFSET, td.get64(TdField.TSC_OFFSET));
  vcpu.set64(vmcs.TIME_STAMP_COUNTER_MULTIPLIER, td.get64(TdField.TSC_MULTIPLIER));
  if (!td.hasAttribute(Attribute.PERFMON)) vcpu.set64(vmcs.IA32_PERF_GLOBAL_CTRL, COUNT_INSTRUCTIONS);
  vcpu.set64(VcpuField.TSC_DEADLINE, ALL_ONES, vm);
  vcpu.set64(VcpuField.SHADOW_PID_HPA, NULL_PA, vm);
  vcpu.set(VcpuField.SHADOW_POSTED_INT_NOTIFICATION_VECTOR, NO_VECTOR, vm);
  vcpu.set(VcpuField.SHADOW_PINBASED_EXEC_CTLS, VmControls.PIN_BASED, vm);
  vcpu.set(VcpuField.SHADOW_PROCBASED_EXEC_CTLS2, secondaryControls(td, vm), vm);
}

function setUpL1(td: Td, vcpu: Vcpu): void {
  const vmcs = VmcsField[0];
  vcpu.set64(vmcs.CR0_GUEST_HOST_MASK, OWNED_CR0 | Cr0.PE);
  vcpu.set64(vmcs.CR0_READ_SHADOW, RESET_CR0);
  vcpu.set64(vmcs.CR4_GUEST_HOST_MASK, ownedCr4(td));
  vcpu.set64(vmcs.CR4_READ_SHADOW, Cr4.MCE);
  vcpu.setAddress(vmcs.MSR_BITMAP_ADDRESS, td.frameOf(TdField.MSR_BITMAPS), td.hkid);
  vcpu.setAddress(vmcs.VIRTUAL_APIC_ADDRESS, vcpu.frameOf(VcpuField.VAPIC), td.hkid);
  vcpu.setAddress(vmcs.VIRTUALIZATION_EXCEPTION_INFORMATION_ADDRESS, vcpu.frame, td.hkid);
}

/** L1 starts out owning every bit of CR0 and CR4, and every MSR. */
function setUpL2(td: Td, vcpu: Vcpu, vm: number): void {
  const vmcs = VmcsField[vm];
  const { inForce, ofL1 } = l2MsrBitmaps(vm);
  vcpu.bytes(inForce).fill(0xff);
  vcpu.bytes(ofL1).fill(0xff);
  vcpu.setAddress(vmcs.MSR_BITMAP_ADDRESS, vcpu.frameOf(inForce), td.hkid);
  for (const [field, shadow, value] of [
    [vmcs.CR0_GUEST_HOST_MASK, VcpuField.SHADOW_CR0_GUEST_HOST_MASK, ALL_ONES],
    [vmcs.CR0_READ_SHADOW, VcpuField.SHADOW_CR0_READ_SHADOW, RESET_CR0],
    [vmcs.CR4_GUEST_HOST_MASK, VcpuField.SHADOW_CR4_GUEST_HOST_MASK, ALL_ONES],
    [vmcs.CR4_READ_SHADOW, VcpuField.SHADOW_CR4_READ_SHADOW, RESET_CR4],
    [vmcs.VIRTUAL_APIC_ADDRESS, VcpuField.L2_VAPIC_GPA, NULL_PA],
    [vmcs.VIRTUALIZATION_EXCEPTION_INFORMATION_ADDRESS, VcpuField.VE_INFO_GPA, NULL_PA],
  ] as const) {
    vcpu.set64(field, value);
    vcpu.set64(shadow, value, vm);
  }
  vcpu.set64(VcpuField.L2_ENTER_GUEST_STATE_GPA, NULL_PA, vm);
  vcpu.set64(VcpuField.VE_INFO_HPA, NULL_PA, vm);
  vcpu.forgetL2Addresses(vm);
}
