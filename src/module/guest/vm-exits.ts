import { InputError } from "../../abi/errors.js";
import { EXITS_TO_HOST, EXITS_TO_L1, EXITS_TO_UD, EXITS_TO_VE } from "../../abi/exit-routes.js";
import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import { Attribute } from "../../abi/td-config.js";
import { BASIC_EXIT_REASON, ExitReason, INTERRUPTION_VALID, Interruption, VeCategory, Vector } from "../../abi/vmx.js";
import type { Call } from "../call.js";
import { isValidXcr0 } from "../cpu/xsave.js";
import { missesDeadline } from "../l2/deadline.js";
import { exitToL1 } from "../l2/exit.js";
import { VcpuField } from "../state/layout.js";
import { emulateCpuid } from "./cpuid.js";
import { emulateCrAccess } from "./cr-access.js";
import { raise, raiseVe } from "./exceptions.js";
import { type ExitInfo, recordExit } from "./exit-info.js";
import { accessMsr, edxEax } from "./msr-access.js";
import { hasDeliverableInterrupt, isNotification, mergePostedInterrupts } from "./posted-interrupts.js";
import { bindGuest, exitToHost, unexpectedExit, vmExit } from "./td-exit.js";

export type { ExitInfo };

/** An external interrupt exits to the host, unless it only says that the host has posted interrupts for L1. */
export function externalInterrupt(call: Call, vector: number): void {
  const { vcpu } = call;
  bindGuest(call);
  // An IPI or a device's interrupt is the host's, whichever vector the TD is notified with.
  const isPosted = isNotification(vcpu, vector) && !call.cpu.interrupts.waiting();
  if (isPosted && vcpu.vm === 0 && mergePostedInterrupts(call)) return;
  recordExit(vcpu, 0n, 0, INTERRUPTION_VALID | vector);
  if (!vmExit(call, ExitReason.EXTERNAL_INTERRUPT)) return;
  if (!isPosted || vcpu.vm === 0) {
    exitToHost(call);
    return;
  }
  mergePostedInterrupts(call);
  if (hasDeliverableInterrupt(vcpu)) exitToL1(call, Status.L2_EXIT_PENDING_INTERRUPT);
}

const HAVE_OWN_STEPS = [ExitReason.EPT_VIOLATION, ExitReason.EPT_MISCONFIGURATION, ExitReason.TDCALL];

/** Any VM exit but a TDCALL or a memory access. CPUID, RDMSR, WRMSR and HLT are among them. */
export function handleVmExit(call: Call, exit: ExitInfo): void {
  const reason: ExitReason = exit.reason & BASIC_EXIT_REASON;
  if (HAVE_OWN_STEPS.includes(reason))
    throw new InputError(`exit reason ${reason} comes only from a TDCALL or a memory access: make that step instead`);
  if (reason === ExitReason.EXTERNAL_INTERRUPT) {
    externalInterrupt(call, exit.interruption & Interruption.VECTOR);
    return;
  }
  bindGuest(call);
  if (call.vcpu.vm !== 0 && missesDeadline(call)) return;
  if (reason === ExitReason.RDMSR || reason === ExitReason.WRMSR) {
    accessMsr(call, exit, reason === ExitReason.WRMSR);
    return;
  }

  recordExit(
    call.vcpu,
    exit.qualification,
    exit.length,
    reason === ExitReason.EXCEPTION_OR_NMI ? exit.interruption : 0,
  );
  if (!vmExit(call, exit.reason)) return;
  const status = hostStatus(reason, exit);
  if (status !== null) exitToHost(call, status);
  else if (reason === ExitReason.CR_ACCESS) emulateCrAccess(call, exit.qualification);
  else if (call.vcpu.vm === 0) handleInL1(call, reason);
  else if (EXITS_TO_L1.includes(reason)) exitToL1(call);
  else unexpectedExit(call);
}

/** The status with which an event of the platform's goes to the host, from any VM. Null for any other exit. */
function hostStatus(reason: ExitReason, { qualification, interruption }: ExitInfo): Status | null {
  // An SMI is for a machine check, and a notify exit has left the context invalid.
  const isGrave = (qualification & 1n) !== 0n;
  switch (reason) {
    case ExitReason.EXCEPTION_OR_NMI:
      if ((interruption & Interruption.TYPE) === Interruption.NMI) return Status.SUCCESS;
      return (interruption & Interruption.VECTOR) === Vector.MC ? Status.NON_RECOVERABLE_TD_NON_ACCESSIBLE : null;
    case ExitReason.OTHER_SMI:
      return isGrave ? Status.NON_RECOVERABLE_TD_NON_ACCESSIBLE : Status.SUCCESS;
    case ExitReason.NOTIFY:
      return isGrave ? Status.NON_RECOVERABLE_TD : Status.SUCCESS;
    case ExitReason.MSR_LOADING:
    case ExitReason.MACHINE_CHECK_ON_ENTRY:
      return Status.NON_RECOVERABLE_TD_NON_ACCESSIBLE;
    default:
      return EXITS_TO_HOST.includes(reason) ? Status.SUCCESS : null;
  }
}

function handleInL1(call: Call, reason: ExitReason): void {
  const lacksCounters = reason === ExitReason.RDPMC && !call.td.hasAttribute(Attribute.PERFMON);
  if (reason === ExitReason.CPUID) emulateCpuid(call);
  else if (reason === ExitReason.XSETBV) emulateXsetbv(call);
  else if (EXITS_TO_VE.includes(reason)) raiseVe(call, VeCategory.NON_CONFIG_PARAVIRT);
  else if (reason === ExitReason.PCONFIG) raiseVe(call, VeCategory.CONFIG_PARAVIRT);
  else if (EXITS_TO_UD.includes(reason)) raise(call, Vector.UD);
  else if (reason === ExitReason.ENQCMD || lacksCounters) raise(call, Vector.GP);
  else if (reason === ExitReason.TRIPLE_FAULT) exitToHost(call, Status.NON_RECOVERABLE_VCPU);
  else if (reason === ExitReason.TASK_SWITCH) exitToHost(call);
  else if (reason === ExitReason.NMI_WINDOW) call.vcpu.takePendingNmi();
  else unexpectedExit(call);
}

function emulateXsetbv(call: Call): void {
  const value = edxEax(call.regs);
  if (call.regs.lo(Reg.RCX) === 0 && isValidXcr0(call.td, value)) call.vcpu.set64(VcpuField.XCR0, value);
  else raise(call, Vector.GP);
}
