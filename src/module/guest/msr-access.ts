import { Msr, MsrAction } from "../../abi/msrs.js";
import { Reg } from "../../abi/registers.js";
import { TdControl } from "../../abi/td-config.js";
import { VeCategory, Vector } from "../../abi/vmx.js";
import type { Registers } from "../../hw/registers.js";
import type { Call } from "../call.js";
import { Verdict } from "../cpu/control-registers.js";
import { isIntercepted, msrAction } from "../cpu/msr-rules.js";
import { exitToL1 } from "../l2/exit.js";
import { Outcome } from "../outcome.js";
import { l2MsrBitmaps } from "../state/layout.js";
import { readEmulatedMsr, writeEmulatedMsr } from "./emulated-msrs.js";
import { raise, raiseVe } from "./exceptions.js";
import { type ExitInfo, recordExit, skipInstruction } from "./exit-info.js";
import { endInterrupt } from "./posted-interrupts.js";
import { vmExit } from "./td-exit.js";

export function edxEax(regs: Registers): bigint {
  return (BigInt(regs.lo(Reg.RDX) >>> 0) << 32n) | BigInt(regs.lo(Reg.RAX) >>> 0);
}

/** RDMSR and WRMSR, which exit only if the module or, in an L2 VM, L1 wants them to. */
export function accessMsr(call: Call, exit: ExitInfo, write: boolean): void {
  const { vcpu } = call;
  const msr = call.regs.lo(Reg.RCX) >>> 0;
  const action = actionOf(call, msr, write);
  const isForL1 = vcpu.vm !== 0 && isIntercepted(vcpu, l2MsrBitmaps(vcpu.vm).ofL1, msr, write);
  if (action === MsrAction.NATIVE && !isForL1) {
    if (write && msr === Msr.X2APIC_EOI && vcpu.vm === 0) endInterrupt(vcpu);
    call.divert(Outcome.NATIVE);
    return;
  }

  recordExit(vcpu, exit.qualification, exit.length, 0);
  if (!vmExit(call, exit.reason)) return;
  if (isForL1) exitToL1(call);
  else if (action === MsrAction.GP) raise(call, Vector.GP);
  else if (action === MsrAction.CONFIG_VE) raiseVe(call, VeCategory.CONFIG_PARAVIRT);
  else if (action === MsrAction.NON_CONFIG_VE) raiseVe(call, VeCategory.NON_CONFIG_PARAVIRT);
  else if (action === MsrAction.IGNORED) skipInstruction(vcpu);
  else if (write) emulateWrite(call, msr);
  else emulateRead(call, msr);
}

function actionOf({ td, vcpu, machine }: Call, msr: number, write: boolean): MsrAction {
  // The VMX capabilities that the module reports are L1's. An L2 VM's are up to L1.
  if (vcpu.vm !== 0 && !write && msr >= Msr.FIRST_VMX && msr <= Msr.LAST_VMX)
    return td.hasControl(TdControl.REDUCE_VE) ? MsrAction.GP : MsrAction.CONFIG_VE;
  return msrAction(machine.config.features, td, msr, write);
}

function emulateRead(call: Call, msr: number): void {
  const value = readEmulatedMsr(call, msr);
  call.regs.set(Reg.RAX, BigInt.asUintN(32, value));
  call.regs.set(Reg.RDX, value >> 32n);
  skipInstruction(call.vcpu);
}

function emulateWrite(call: Call, msr: number): void {
  const verdict = writeEmulatedMsr(call, msr, edxEax(call.regs));
  if (verdict === Verdict.INVALID) raise(call, Vector.GP);
  else if (verdict === Verdict.UNSUPPORTED) raiseVe(call, VeCategory.UNSUPPORTED_FEATURE);
  else skipInstruction(call.vcpu);
}
