import { Debugctl } from "../../abi/msrs.js";
import { Xfam } from "../../abi/td-config.js";
import { Cr0, Cr4 } from "../../abi/vmx.js";
import { NATIVE_MSRS } from "../../hw/cpu-identity.js";
import type { Td } from "../state/td.js";
import { hasComponents, hasTrait } from "./traits.js";

// Which values a TD's CR0, CR4 and IA32_DEBUGCTL may take, whoever writes them.

export const enum Verdict {
  VALID = 0,
  /** The TD's virtual CPU would refuse it, with #GP. */
  INVALID = 1,
  /** Only TDX refuses it, with #VE. */
  UNSUPPORTED = 2,
}

/** Only an L2 VM may leave protected mode. */
export function judgeCr0(value: bigint, mayClearPe: boolean): Verdict {
  const has = (bit: bigint): boolean => (value & bit) !== 0n;
  if (has(~NATIVE_MSRS.VMX_CR0_FIXED1) || !has(Cr0.NE)) return Verdict.INVALID;
  if ((has(Cr0.PG) && !has(Cr0.PE)) || (has(Cr0.NW) && !has(Cr0.CD))) return Verdict.INVALID;
  return has(Cr0.CD) || !(has(Cr0.PE) || mayClearPe) ? Verdict.UNSUPPORTED : Verdict.VALID;
}

/** The bits of CR4 that are reserved, or whose feature the TD lacks. */
export function forbiddenCr4Bits(td: Td): bigint {
  let bits = BigInt.asUintN(64, ~NATIVE_MSRS.VMX_CR4_FIXED1);
  if (!hasComponents(td, Xfam.PK)) bits |= Cr4.PKE;
  if (!hasTrait(td, "CET")) bits |= Cr4.CET;
  if (!hasTrait(td, "PKS")) bits |= Cr4.PKS;
  if (!hasTrait(td, "ULI")) bits |= Cr4.UINTR;
  return bits;
}

/** Of CR4 as the guest sees it: without VMXE, which is always set in the VMCS. */
export function judgeCr4(td: Td, value: bigint): Verdict {
  if ((value & forbiddenCr4Bits(td)) !== 0n) return Verdict.INVALID;
  return (value & (Cr4.MCE | Cr4.VMXE | Cr4.SMXE)) === Cr4.MCE ? Verdict.VALID : Verdict.UNSUPPORTED;
}

export function judgeDebugctl(td: Td, value: bigint): Verdict {
  let allowed: bigint = Debugctl.DEFINED;
  if (!hasTrait(td, "PERFMON")) allowed &= ~Debugctl.FREEZE_IN_SMM;
  if (!hasTrait(td, "TSX")) allowed &= ~Debugctl.RTM_DEBUG;
  if ((value & ~allowed) !== 0n) return Verdict.INVALID;
  // Branch trace messages would go out on the bus.
  return (value & (Debugctl.TR | Debugctl.BTS)) === Debugctl.TR ? Verdict.UNSUPPORTED : Verdict.VALID;
}
