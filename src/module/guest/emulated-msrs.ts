import { Feature } from "../../abi/features.js";
import { CONSTANT_MSRS, Debugctl, Efer, MiscEnable, Msr, PEBS_OUTPUT_TO_PT } from "../../abi/msrs.js";
import { NATIVE_MSRS } from "../../hw/cpu-identity.js";
import type { Call } from "../call.js";
import { judgeDebugctl, Verdict } from "../cpu/control-registers.js";
import { isEventAllowed } from "../cpu/event-filters.js";
import { hasTrait } from "../cpu/traits.js";
import { isValidXss } from "../cpu/xsave.js";
import { type Field, type Slot, TdField, VcpuField } from "../state/layout.js";
import { x2apicId } from "./cpuid.js";

// The MSRs whose rule comes to EMULATED.

/** The TDCS keeps these, under field codes that are their numbers. */
const VIRTUAL_MSRS: ReadonlyMap<number, Field> = new Map(
  Object.values(TdField)
    .filter(({ name }) => name.startsWith("VIRTUAL_IA32_"))
    .map((field) => [field.fieldCode, field]),
);

const Perfevtsel = {
  ENABLE: 1n << 22n,
  DEFINED: (1n << 35n) - 1n,
  /** Marks the saved copy of a selector whose counter the filters keep disabled. */
  FILTERED: 1n << 63n,
} as const;

function isPerfevtsel(msr: number): boolean {
  return msr >= Msr.FIRST_PERFEVTSEL && msr <= Msr.LAST_PERFEVTSEL;
}

export function readEmulatedMsr(call: Call, msr: number): bigint {
  const { td, vcpu } = call;
  if (isPerfevtsel(msr))
    return vcpu.get64(VcpuField.IA32_PERFEVTSEL, msr - Msr.FIRST_PERFEVTSEL) & ~Perfevtsel.FILTERED;
  switch (msr) {
    case Msr.SMI_COUNT:
      return vcpu.get64(VcpuField.MSR_SMI_COUNT);
    case Msr.MISC_ENABLE:
      if (call.has(Feature.VE_REDUCTION)) return vcpu.get64(VcpuField.IA32_MISC_ENABLE);
      return (NATIVE_MSRS.MISC_ENABLE & ~MiscEnable.PERFMON_AVAILABLE) | MiscEnable.PEBS_UNAVAILABLE;
    case Msr.DEBUGCTL:
      return vcpu.get64(vcpu.vmcs.IA32_DEBUGCTL) & ~Debugctl.UNCORE_PMI;
    case Msr.PERF_CAPABILITIES:
      return hasTrait(td, "PERFMON") ? NATIVE_MSRS.PERF_CAPABILITIES & ~PEBS_OUTPUT_TO_PT : 0n;
    case Msr.X2APIC_ID:
      return BigInt(x2apicId(call) >>> 0);
    default:
      return CONSTANT_MSRS.get(msr) ?? td.get64(VIRTUAL_MSRS.get(msr) as Field);
  }
}

/** The write has taken effect if the verdict is VALID. */
export function writeEmulatedMsr(call: Call, msr: number, value: bigint): Verdict {
  const { td, vcpu } = call;
  const { vmcs } = vcpu;
  /** Changes the bits of `mask`. */
  const store = (verdict: Verdict, field: Slot, mask = -1n): Verdict => {
    if (verdict === Verdict.VALID) vcpu.set64(field, (vcpu.get64(field) & ~mask) | (value & mask));
    return verdict;
  };
  if (isPerfevtsel(msr)) return selectEvent(call, msr - Msr.FIRST_PERFEVTSEL, value);
  switch (msr) {
    case Msr.SMI_COUNT:
      return store(Verdict.VALID, VcpuField.MSR_SMI_COUNT);
    case Msr.MISC_ENABLE:
      return store(judgeMiscEnable(call, value), VcpuField.IA32_MISC_ENABLE, ~READ_ONLY_MISC_ENABLE);
    case Msr.DEBUGCTL:
      return store(judgeDebugctl(td, value), vmcs.IA32_DEBUGCTL, ~Debugctl.UNCORE_PMI);
    case Msr.XSS:
      return store(isValidXss(td, value) ? Verdict.VALID : Verdict.INVALID, VcpuField.IA32_XSS);
    case Msr.EFER: {
      const changed = (value ^ vcpu.get64(vmcs.IA32_EFER)) & ~(Efer.SCE | Efer.LMA);
      return store(changed === 0n ? Verdict.VALID : Verdict.UNSUPPORTED, vmcs.IA32_EFER, Efer.SCE);
    }
    default:
      return value === CONSTANT_MSRS.get(msr) ? Verdict.VALID : Verdict.INVALID;
  }
}

const READ_ONLY_MISC_ENABLE = MiscEnable.PERFMON_AVAILABLE | MiscEnable.BTS_UNAVAILABLE | MiscEnable.PEBS_UNAVAILABLE;

export function judgeMiscEnable({ td, vcpu }: Call, value: bigint): Verdict {
  let allowed = READ_ONLY_MISC_ENABLE | MiscEnable.FAST_STRINGS | MiscEnable.THERMAL_CONTROL;
  allowed |= MiscEnable.MONITOR | MiscEnable.LIMIT_CPUID;
  if (hasTrait(td, "EST")) allowed |= MiscEnable.EST;
  if (hasTrait(td, "XTPR")) allowed |= MiscEnable.XTPR_DISABLE;
  if ((value & ~allowed) !== 0n) return Verdict.INVALID;
  const changed = value ^ vcpu.get64(VcpuField.IA32_MISC_ENABLE);
  return (changed & (MiscEnable.MONITOR | MiscEnable.LIMIT_CPUID)) === 0n ? Verdict.VALID : Verdict.UNSUPPORTED;
}

/** A selector that the filters refuse is accepted all the same, and counted. */
function selectEvent({ td, vcpu }: Call, counter: number, value: bigint): Verdict {
  if ((value & ~Perfevtsel.DEFINED) !== 0n) return Verdict.INVALID;
  const isFiltered = (value & Perfevtsel.ENABLE) !== 0n && !isEventAllowed(td, Number(value));
  if (isFiltered) td.add(TdField.FILTERED_EVENTS_COUNT, 1, vcpu.vm);
  vcpu.set64(VcpuField.IA32_PERFEVTSEL, isFiltered ? value | Perfevtsel.FILTERED : value, counter);
  return Verdict.VALID;
}
