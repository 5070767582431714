import { NULL_PA } from "../../abi/addresses.js";
import { Feature } from "../../abi/features.js";
import { Accessor } from "../../abi/metadata/field.js";
import { Debugctl } from "../../abi/msrs.js";
import { Status } from "../../abi/statuses.js";
import { Cr4, VmControls } from "../../abi/vmx.js";
import { judgeCr0, judgeCr4, judgeDebugctl, Verdict } from "../cpu/control-registers.js";
import { hasTrait } from "../cpu/traits.js";
import { NO_ADDRESS, sharedAddress } from "../page-operands.js";
import { type Field, type Slot, TdField, VcpuField, VmcsField } from "../state/layout.js";
import type { Element } from "./element.js";
import type { Rule, Rules } from "./rule.js";

const L1 = VmcsField[0];
const LAST_VECTOR = 0xffn;
const ENABLE_PML = 1n << 17n;
const SUPERVISOR_SHADOW_STACKS = 1n << 7n;

/** The rule for a field of the VMCS of `vm`, where 0 is L1. */
export function vmcsRule(field: Field, vm: number): Rule {
  const rules: Partial<Record<string, Rule>> = RULES[vm];
  if (field.flags.has("hpa") && field.flags.has("shared")) return { objection: sharedHpa, ...rules[field.name] };
  if (field.flags.has("gpa")) return { objection: privateGpa, ...rules[field.name] };
  return rules[field.name] ?? {};
}

/** The write mask has seen to the alignment. */
function sharedHpa({ call }: Element, value: bigint): string | null {
  return sharedAddress(call, value, 1, 0) === NO_ADDRESS ? call.reason : null;
}

/** An address that was never set migrates as it is. */
function privateGpa({ td, isMigrating }: Element, value: bigint): string | null {
  return td.isPrivate(Number(value >> 32n)) || (isMigrating && value === NULL_PA) ? null : "it is not a private GPA";
}

/** The module keeps a copy of some fields in the TDVPS. */
function shadowedIn(shadow: Slot, vm: number): Rule {
  return {
    write(element, value) {
      element.call.vcpu.set64(shadow, value, vm);
      return element.store(value);
    },
  };
}

/** Only a debug host may turn on branch trace messages. L1 cannot change ENABLE_UNCORE_PMI, nor see it. */
const IA32_DEBUGCTL: Rule = {
  objection({ td, scope }, value) {
    const verdict = judgeDebugctl(td, value);
    return verdict === Verdict.UNSUPPORTED && scope.accessor === Accessor.DEBUG_HOST ? null : unlessValid(verdict);
  },
  write(element, value) {
    const kept = element.scope.accessor === Accessor.GUEST ? Debugctl.UNCORE_PMI : 0n;
    return element.store((value & ~kept) | (element.load() & kept));
  },
};

function commonRules(vm: number): Rules<typeof L1> {
  return {
    SHARED_EPTP: shadowedIn(VcpuField.SHADOW_SHARED_EPTP, vm),
    INSTRUCTION_TIMEOUT_CONTROL: shadowedIn(VcpuField.SHADOW_INSTRUCTION_TIMEOUT_CONTROL, vm),
    SECONDARY_PROCESSOR_BASED_VM_EXECUTION_CONTROLS: {
      ...shadowedIn(VcpuField.SHADOW_PROCBASED_EXEC_CTLS2, vm),
      objection: secondaryControls,
    },
    IA32_DEBUGCTL,
    GUEST_CR0: { objection: (_, value) => unlessValid(judgeCr0(value, vm > 0)) },
    GUEST_CR3: { objection: privateGpa },
    GUEST_CR4: { objection: cr4InVmcs },
  };
}

function unlessValid(verdict: Verdict): string | null {
  if (verdict === Verdict.VALID) return null;
  return verdict === Verdict.INVALID ? "the TD's CPU has no such setting" : "TDX does not support that setting";
}

/** VMXE stays set in the VMCS, so a writer may give it as it reads there or as the guest sees it. */
function cr4InVmcs({ td }: Element, value: bigint): string | null {
  return unlessValid(judgeCr4(td, value & ~Cr4.VMXE));
}

/** L1 may change an L2 VM's controls only as far as a virtual capability MSR says. */
function beyondCapability(msr: Slot, { td, field, scope }: Element, value: bigint, old: bigint): string | null {
  if (field.vm === 0 || scope.accessor === Accessor.DEBUG_HOST) return null;
  const capability = td.get64(msr);
  const fixed = (old & ~value & capability) | (value & ~old & ~(capability >> 32n));
  return fixed === 0n ? null : "the TD's VMX capabilities do not allow it";
}

function secondaryControls(element: Element, value: bigint, old: bigint): string | null {
  if ((value & ENABLE_PML) !== 0n && element.call.vcpu.get64(VmcsField[element.field.vm].PML_ADDRESS) === NULL_PA) {
    return "page-modification logging needs its address first";
  }
  return beyondCapability(TdField.VIRTUAL_IA32_VMX_PROCBASED_CTLS2, element, value, old);
}

/** L1's CR4 migrates as the guest sees it: without VMXE, and with the MCE that VE_REDUCTION lets it clear. */
const L1_CR4: Rule = {
  value(element) {
    if (!element.isMigrating) return element.load();
    return (element.load() & ~(Cr4.VMXE | Cr4.MCE)) | (element.call.vcpu.get64(L1.CR4_READ_SHADOW) & Cr4.MCE);
  },
  objection(element, value) {
    if (!element.isMigrating) return cr4InVmcs(element, value);
    return unlessValid(judgeCr4(element.td, element.call.has(Feature.VE_REDUCTION) ? value | Cr4.MCE : value));
  },
  write(element, value) {
    const { vcpu } = element.call;
    if (element.isMigrating)
      vcpu.set64(L1.CR4_READ_SHADOW, (vcpu.get64(L1.CR4_READ_SHADOW) & ~Cr4.MCE) | (value & Cr4.MCE));
    return element.store(value | Cr4.VMXE | Cr4.MCE);
  },
};

const L1_RULES: Rules<typeof L1> = {
  POSTED_INTERRUPT_NOTIFICATION_VECTOR: {
    ...shadowedIn(VcpuField.SHADOW_POSTED_INT_NOTIFICATION_VECTOR, 0),
    objection: (_, value) => (value > LAST_VECTOR ? "a vector is at most 255" : null),
  },
  POSTED_INTERRUPT_DESCRIPTOR_ADDRESS: shadowedIn(VcpuField.SHADOW_PID_HPA, 0),
  PIN_BASED_VM_EXECUTION_CONTROLS: { write: writePinControls },
  GUEST_CR4: L1_CR4,
};

/** Posted interrupts need their vector and their descriptor first. The status names the one that is missing. */
function writePinControls(element: Element, value: bigint): Status {
  const { call } = element;
  const { POSTED_INTERRUPT_NOTIFICATION_VECTOR: vector, POSTED_INTERRUPT_DESCRIPTOR_ADDRESS: descriptor } = L1;
  if ((Number(value) & VmControls.PIN_BASED_POSTED_INTERRUPTS) !== 0) {
    const missing =
      call.vcpu.get64(vector) > LAST_VECTOR ? vector : call.vcpu.get64(descriptor) === NULL_PA ? descriptor : null;
    if (missing)
      return call.answer(Status.TD_VMCS_FIELD_NOT_INITIALIZED, missing.fieldCode, `write ${missing.name} first`);
  }
  call.vcpu.set64(VcpuField.SHADOW_PINBASED_EXEC_CTLS, value);
  return element.store(value);
}

function l2Rules(vm: number): Rules<typeof L1> {
  return {
    // L1 gives a GPA, which is translated when the VM is entered.
    VIRTUAL_APIC_ADDRESS: {
      value: ({ call }) => call.vcpu.get64(VcpuField.L2_VAPIC_GPA, vm),
      write({ call }, value) {
        call.vcpu.set64(VcpuField.L2_VAPIC_GPA, value, vm);
        call.vcpu.set64(VcpuField.L2_VAPIC_HPA, NULL_PA, vm);
        return Status.SUCCESS;
      },
    },
    EPTP: {
      objection: ({ td }, value) =>
        (value & SUPERVISOR_SHADOW_STACKS) !== 0n && !hasTrait(td, "CET")
          ? "supervisor shadow stacks need CET in XFAM"
          : null,
    },
    PRIMARY_PROCESSOR_BASED_VM_EXECUTION_CONTROLS: {
      objection: (...write) => beyondCapability(TdField.VIRTUAL_IA32_VMX_TRUE_PROCBASED_CTLS, ...write),
    },
    PLE_GAP: shadowedIn(VcpuField.SHADOW_PLE_GAP, vm),
    PLE_WINDOW: shadowedIn(VcpuField.SHADOW_PLE_WINDOW, vm),
    ...controlRegisterRules("CR0", vm),
    ...controlRegisterRules("CR4", vm),
  };
}

/** L1 reads back its own guest/host mask and read shadow. The VMCS has them merged with the module's. */
function controlRegisterRules(register: "CR0" | "CR4", vm: number): Rules<typeof L1> {
  const ownMask = VcpuField[`SHADOW_${register}_GUEST_HOST_MASK`];
  const ownShadow = VcpuField[`SHADOW_${register}_READ_SHADOW`];
  const rule = (own: Slot): Rule => ({
    value: (element) =>
      element.scope.accessor === Accessor.DEBUG_HOST ? element.load() : element.call.vcpu.get64(own, vm),
    write({ call: { vcpu } }, value) {
      vcpu.set64(own, value, vm);
      const mask = vcpu.get64(ownMask, vm);
      const baseMask = vcpu.get64(VcpuField[`BASE_L2_${register}_GUEST_HOST_MASK`]);
      const baseShadow = vcpu.get64(VcpuField[`BASE_L2_${register}_READ_SHADOW`]);
      vcpu.set64(VmcsField[vm][`${register}_GUEST_HOST_MASK`], baseMask | mask);
      vcpu.set64(VmcsField[vm][`${register}_READ_SHADOW`], (baseShadow & ~mask) | (vcpu.get64(ownShadow, vm) & mask));
      return Status.SUCCESS;
    },
  });
  return { [`${register}_GUEST_HOST_MASK`]: rule(ownMask), [`${register}_READ_SHADOW`]: rule(ownShadow) };
}

const RULES = VmcsField.map((_, vm) => ({ ...commonRules(vm), ...(vm === 0 ? L1_RULES : l2Rules(vm)) }));
