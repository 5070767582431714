import { Accessor } from "../../abi/metadata/field.js";
import { Cr0, Cr4, VmControls } from "../../abi/vmx.js";
import { type Field, TdField, VmcsField } from "../state/layout.js";
import type { Td } from "../state/td.js";
import { forbiddenCr4Bits } from "./control-registers.js";
import { hasTrait } from "./traits.js";

// The execution controls of a TD's VMs, and the VMX capability MSRs that tell L1 which of them it may change in L2.

export function primaryControls(td: Td): number {
  const monitor = hasTrait(td, "MONITOR") ? 0 : VmControls.PRIMARY_MONITOR_EXITING;
  return VmControls.PRIMARY | monitor | (hasTrait(td, "PERFMON") ? 0 : VmControls.PRIMARY_RDPMC_EXITING);
}

/** The secondary controls that enable an instruction which the TD does not have. */
function absentInstructions(td: Td): number {
  const waitpkg = hasTrait(td, "WAITPKG") ? 0 : VmControls.SECONDARY_WAITPKG;
  return waitpkg | (hasTrait(td, "PCONFIG") ? 0 : VmControls.SECONDARY_PCONFIG);
}

export function secondaryControls(td: Td, vm: number): number {
  const instructions = (VmControls.SECONDARY_WAITPKG | VmControls.SECONDARY_PCONFIG) & ~absentInstructions(td);
  return VmControls.SECONDARY | instructions | (vm === 0 ? VmControls.SECONDARY_EPT_VIOLATION_VE : 0);
}

/** The bits that must be 1 in the lower half, and those that may be in the upper. */
function capability(field: Field, initial: number, locked = 0): bigint {
  const writable = field.writeMasks[Accessor.GUEST] & ~BigInt(locked);
  const value = BigInt(initial >>> 0);
  return ((value | writable) << 32n) | (value & ~writable);
}

/** The module loads and saves IA32_PERF_GLOBAL_CTRL for its own instruction count, and does not tell L1. */
const EXIT_LOADS_PERF_GLOBAL_CTRL = 1 << 12;
const ENTRY_LOADS_PERF_GLOBAL_CTRL = 1 << 13;

export function setUpVmxCapabilities(td: Td): void {
  const l2 = VmcsField[1];
  const rdpmc = primaryControls(td) & VmControls.PRIMARY_RDPMC_EXITING;
  const values: readonly (readonly [Field, bigint])[] = [
    [TdField.VIRTUAL_IA32_VMX_BASIC, 0x01c0000000000000n],
    [TdField.VIRTUAL_IA32_VMX_MISC, 0x600440e0n],
    [TdField.VIRTUAL_IA32_VMX_CR0_FIXED0, Cr0.NE],
    [TdField.VIRTUAL_IA32_VMX_CR0_FIXED1, Cr0.USABLE],
    [TdField.VIRTUAL_IA32_VMX_CR4_FIXED0, Cr4.VMXE | Cr4.MCE],
    [TdField.VIRTUAL_IA32_VMX_CR4_FIXED1, ~(forbiddenCr4Bits(td) | Cr4.SMXE)],
    [TdField.VIRTUAL_IA32_VMX_EPT_VPID_CAP, 0x430001n],
    [TdField.VIRTUAL_IA32_VMX_TRUE_PINBASED_CTLS, capability(l2.PIN_BASED_VM_EXECUTION_CONTROLS, VmControls.PIN_BASED)],
    [
      TdField.VIRTUAL_IA32_VMX_TRUE_PROCBASED_CTLS,
      capability(l2.PRIMARY_PROCESSOR_BASED_VM_EXECUTION_CONTROLS, primaryControls(td), rdpmc),
    ],
    [
      TdField.VIRTUAL_IA32_VMX_PROCBASED_CTLS2,
      capability(l2.SECONDARY_PROCESSOR_BASED_VM_EXECUTION_CONTROLS, secondaryControls(td, 1), absentInstructions(td)),
    ],
    [
      TdField.VIRTUAL_IA32_VMX_PROCBASED_CTLS3,
      l2.TERTIARY_PROCESSOR_BASED_VM_EXECUTION_CONTROLS.writeMasks[Accessor.GUEST],
    ],
    [
      TdField.VIRTUAL_IA32_VMX_TRUE_EXIT_CTLS,
      capability(l2.VM_EXIT_CONTROLS, VmControls.EXIT & ~EXIT_LOADS_PERF_GLOBAL_CTRL),
    ],
    [
      TdField.VIRTUAL_IA32_VMX_TRUE_ENTRY_CTLS,
      capability(l2.VM_ENTRY_CONTROLS, VmControls.ENTRY & ~ENTRY_LOADS_PERF_GLOBAL_CTRL),
    ],
    [TdField.VIRTUAL_IA32_VMX_VMFUNC, 0n],
    [TdField.VIRTUAL_IA32_VMX_EXIT_CTLS2, 0n],
  ];
  for (const [field, value] of values) td.set64(field, value);
}
