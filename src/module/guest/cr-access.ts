import { Reg } from "../../abi/registers.js";
import { TdControl } from "../../abi/td-config.js";
import { Cr0, Cr4, VeCategory, Vector } from "../../abi/vmx.js";
import type { Call } from "../call.js";
import { judgeCr0, judgeCr4, Verdict } from "../cpu/control-registers.js";
import { exitToL1 } from "../l2/exit.js";
import { type Slot, VcpuField } from "../state/layout.js";
import { raise, raiseVe } from "./exceptions.js";
import { skipInstruction } from "./exit-info.js";
import { unexpectedExit } from "./td-exit.js";

const enum AccessType {
  MOV_TO_CR = 0,
  LMSW = 3,
}

function decode(qualification: bigint): { cr: number; type: AccessType; source: Reg; statusWord: bigint } {
  const bits = Number(BigInt.asUintN(32, qualification));
  return { cr: bits & 0xf, type: (bits >> 4) & 3, source: (bits >> 8) & 0xf, statusWord: BigInt(bits >>> 16) };
}

/** The module emulates writes to CR0 and CR4. It asks for no other access to a control register. */
export function emulateCrAccess(call: Call, qualification: bigint): void {
  const { vcpu } = call;
  const { cr, type, source, statusWord } = decode(qualification);
  const value = source === Reg.RSP ? vcpu.get64(vcpu.vmcs.GUEST_RSP) : call.regs.get(source);
  if (type === AccessType.LMSW) {
    // It cannot clear PE.
    const seen = vcpu.vm === 0 ? vcpu.get64(vcpu.vmcs.GUEST_CR0) : cr0SeenByL2(call);
    writeCr0(call, (seen & (~Cr0.STATUS_WORD | Cr0.PE)) | (statusWord & Cr0.STATUS_WORD));
  } else if (type === AccessType.MOV_TO_CR && cr === 0) {
    writeCr0(call, value);
  } else if (type === AccessType.MOV_TO_CR && cr === 4) {
    if (vcpu.vm === 0) writeL1Cr4(call, value);
    else writeL2Cr4(call, value);
  } else if (vcpu.vm === 0) {
    unexpectedExit(call);
  } else {
    exitToL1(call);
  }
}

function blend(mask: bigint, inside: bigint, outside: bigint): bigint {
  return (inside & mask) | (outside & ~mask);
}

function cr0SeenByL2({ vcpu }: Call): bigint {
  const mask = vcpu.get64(VcpuField.SHADOW_CR0_GUEST_HOST_MASK, vcpu.vm);
  return blend(mask, vcpu.get64(VcpuField.SHADOW_CR0_READ_SHADOW, vcpu.vm), vcpu.get64(vcpu.vmcs.GUEST_CR0));
}

/** The value that an L2 VM's write leaves, with L1's bits as they are. Null if it would change one, which L1 is told. */
function respectL1(call: Call, masks: Slot, shadows: Slot, current: bigint, value: bigint): bigint | null {
  const { vcpu } = call;
  const mask = vcpu.get64(masks, vcpu.vm);
  if (((value ^ vcpu.get64(shadows, vcpu.vm)) & mask) === 0n) return blend(mask, current, value);
  exitToL1(call);
  return null;
}

function conclude(call: Call, verdict: Verdict, field: Slot, value: bigint): void {
  if (verdict === Verdict.INVALID) {
    raise(call, Vector.GP);
  } else if (verdict === Verdict.UNSUPPORTED) {
    raiseVe(call, VeCategory.UNSUPPORTED_FEATURE);
  } else {
    call.vcpu.set64(field, value);
    skipInstruction(call.vcpu);
  }
}

function writeCr0(call: Call, written: bigint): void {
  const { vcpu } = call;
  const { GUEST_CR0 } = vcpu.vmcs;
  const value =
    vcpu.vm === 0
      ? written
      : respectL1(
          call,
          VcpuField.SHADOW_CR0_GUEST_HOST_MASK,
          VcpuField.SHADOW_CR0_READ_SHADOW,
          vcpu.get64(GUEST_CR0),
          written,
        );
  if (value !== null) conclude(call, judgeCr0(value, vcpu.vm !== 0), GUEST_CR0, value & Cr0.USABLE);
}

function writeL2Cr4(call: Call, written: bigint): void {
  const { GUEST_CR4 } = call.vcpu.vmcs;
  const current = call.vcpu.get64(GUEST_CR4) & ~Cr4.VMXE;
  const value = respectL1(
    call,
    VcpuField.SHADOW_CR4_GUEST_HOST_MASK,
    VcpuField.SHADOW_CR4_READ_SHADOW,
    current,
    written,
  );
  if (value !== null) conclude(call, judgeCr4(call.td, value), GUEST_CR4, value | Cr4.VMXE);
}

/** The real CR4.MCE is always set. The one that L1 sees is in the read shadow, and can change only under REDUCE_VE. */
function writeL1Cr4(call: Call, value: bigint): void {
  const { td, vcpu } = call;
  const { GUEST_CR4, CR4_READ_SHADOW } = vcpu.vmcs;
  const shadow = vcpu.get64(CR4_READ_SHADOW);
  const changesMce = ((value ^ shadow) & Cr4.MCE) !== 0n;
  const verdict = judgeCr4(td, value | Cr4.MCE);
  if (verdict === Verdict.INVALID || (verdict === Verdict.VALID && !changesMce)) {
    conclude(call, verdict, GUEST_CR4, value | Cr4.MCE | Cr4.VMXE);
  } else if (td.hasControl(TdControl.REDUCE_VE)) {
    vcpu.set64(CR4_READ_SHADOW, blend(Cr4.MCE, value, shadow));
  } else {
    raiseVe(call, changesMce ? VeCategory.CONFIG_PARAVIRT : VeCategory.UNSUPPORTED_FEATURE);
  }
}
