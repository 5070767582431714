import { type Gpa, Page } from "../../abi/addresses.js";
import { Reg } from "../../abi/registers.js";
import { PUBLIC_SEPT_STATE, SeptStates } from "../../abi/sept-states.js";
import { LastTdExit, VcpuState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { Attribute, ConfigFlag } from "../../abi/td-config.js";
import { EptViolation, ExitReason, ExtendedExit, exceptionInfo, L2DebugControl, Vector } from "../../abi/vmx.js";
import { MachineCheck } from "../../hw/memory.js";
import type { Call } from "../call.js";
import { saveGuestState } from "../l2/guest-state.js";
import { Outcome } from "../outcome.js";
import type { SeptEntry } from "../sept/entry.js";
import { TdField, VcpuField } from "../state/layout.js";
import { NO_VCPU } from "../state/lp-state.js";
import { forgetFaults } from "./zero-step.js";

/** Points the call's views at the VCPU that runs on this LP, and at its TD. */
export function bindGuest(call: Call): void {
  call.td.bind(call.vcpu.bind(call.lp.running).tdr).bindTdcs();
}

/**
 * What every VM exit does first, once its details are in the VMCS. Returns false if that has ended in a TD exit: the
 * TD has died meanwhile, or its debugger wants every exit of this L2 VM.
 */
export function vmExit(call: Call, reason: number): boolean {
  const { vcpu } = call;
  if (call.td.fatal) {
    fatalExit(call, Status.NON_RECOVERABLE_TD_NON_ACCESSIBLE, reason);
    return false;
  }
  vcpu.exitReason = reason;
  if (call.lp.progressed) forgetFaults(vcpu);
  if (vcpu.vm === 0 || !vcpu.bit(VcpuField.L2_DEBUG_CTLS, L2DebugControl.ON_ANY_EXIT, vcpu.vm)) return true;
  exitToHost(call, Status.TD_EXIT_ON_L2_VM_EXIT);
  return false;
}

/** Hands the VM exit that the VMCS describes to the host, as a fault-like exit or, by `status`, a fatal one. */
export function exitToHost(call: Call, status: Status = Status.SUCCESS, type: ExtendedExit = ExtendedExit.NONE): void {
  const { vcpu, regs } = call;
  const { vmcs, exitReason } = vcpu;
  const hidden = exitReason === ExitReason.EPT_VIOLATION ? EptViolation.HIDDEN : 0;
  const qualification = vcpu.get(vmcs.EXIT_QUALIFICATION) & ~hidden;
  if (status === Status.NON_RECOVERABLE_TD || status === Status.NON_RECOVERABLE_TD_NON_ACCESSIBLE) {
    fatalExit(call, status, exitReason, qualification);
  } else {
    // L1 may be resumed in its place, by when the buffer may no longer be mapped.
    if (vcpu.vm !== 0 && !survives(call, saveGuestState)) return;
    tdExit(call, LastTdExit.ASYNC_FAULT, status, exitReason, qualification);
  }
  regs.setWords(Reg.RDX, type, 0);
  regs.setWords(Reg.R8, vcpu.get(vmcs.GUEST_PHYSICAL_ADDRESS) & -Page.BYTES, vcpu.getHigh(vmcs.GUEST_PHYSICAL_ADDRESS));
  regs.setWords(Reg.R9, vcpu.get(vmcs.VM_EXIT_INTERRUPTION_INFORMATION), 0);
}

/** An exit that the VMCS is not set up to have. Only a debugger can have asked for it. */
export function unexpectedExit(call: Call): void {
  exitToHost(call, call.td.hasAttribute(Attribute.DEBUG) ? Status.SUCCESS : Status.NON_RECOVERABLE_TD);
}

/** An exit that the guest did not ask for. The caller may then fill in RDX, R8 and R9. */
export function tdExit(call: Call, kind: LastTdExit, status: Status, reason: number, qualification = 0): Status {
  resetHostXmm(call);
  return leaveTd(call, kind, status, reason, qualification, 0);
}

/** Saves the guest and returns to the host, which is left with the registers in `passed` and no others. */
export function leaveTd(
  call: Call,
  kind: LastTdExit,
  status: Status,
  reason: number,
  rcx: number,
  passed: number,
): Status {
  const { vcpu } = call;
  // A guest leaf's locks go first: only the epoch reference keeps the pages that they are in.
  call.locks.releaseAll();
  vcpu.saveRegisters(call.regs);
  vcpu.lastTdExit = kind;
  vcpu.state = status === Status.NON_RECOVERABLE_VCPU ? VcpuState.DISABLED : VcpuState.READY;
  leaveEpoch(call);
  return returnToHost(call, status, reason, rcx, passed);
}

/** An exit that ends the TD. The VCPU stays ACTIVE, and if the TD is inaccessible it keeps its epoch reference too. */
function fatalExit(call: Call, status: Status, reason: number, qualification = 0): Status {
  call.locks.releaseAll();
  call.td.store(TdField.FATAL, 1);
  if (status !== Status.NON_RECOVERABLE_TD_NON_ACCESSIBLE) {
    call.vcpu.saveRegisters(call.regs);
    leaveEpoch(call);
  }
  resetHostXmm(call);
  return returnToHost(call, status, reason, qualification, 0);
}

/** Runs something that uses the guest's pages. Returns false if one was poisoned, which has ended the TD. */
export function survives(call: Call, use: (call: Call) => void): boolean {
  try {
    use(call);
    return true;
  } catch (error) {
    machineCheckExit(call, error);
    return false;
  }
}

/** Ends the TD if `error` says that a poisoned page was used, and throws any other again. */
export function machineCheckExit(call: Call, error: unknown): void {
  if (!(error instanceof MachineCheck)) throw error;
  fatalExit(call, Status.NON_RECOVERABLE_TD_NON_ACCESSIBLE, ExitReason.EXCEPTION_OR_NMI);
  call.regs.setWords(Reg.R9, exceptionInfo(Vector.MC), 0);
  call.reason = error.message;
}

export function leaveEpoch(call: Call): void {
  call.td.epoch.leave(call.vcpu.get(VcpuField.VCPU_EPOCH));
}

export function resetHostXmm({ lp, cpu }: Call): void {
  if (!lp.hostXmmUsed) return;
  cpu.xmm.fill(0);
  lp.hostXmmUsed = false;
}

function returnToHost(call: Call, status: Status, reason: number, rcx: number, passed: number): Status {
  const { regs, lp } = call;
  setExitRegisters(call, status, reason, rcx, passed);
  if (call.td.hasConfigFlag(ConfigFlag.NO_RBP_MOD)) lp.restoreHostRbp(regs);
  call.locks.releaseResident();
  lp.running = NO_VCPU;
  lp.busy = false;
  return call.divert(Outcome.EXIT);
}

function setExitRegisters({ regs, vcpu }: Call, status: Status, reason: number, rcx: number, passed: number): void {
  regs.clearSelected(~passed & ~((1 << Reg.RAX) | (1 << Reg.RCX)));
  regs.setWords(Reg.RAX, reason, status);
  regs.setWords(Reg.RCX, rcx, vcpu.vm);
}

/** A fault-like exit on a GPA. `info` is the upper half of the extended qualification. */
export function eptViolationExit(
  call: Call,
  gpaLo: number,
  gpaHi: number,
  qualification: number,
  type: ExtendedExit = ExtendedExit.NONE,
  info = 0,
): Status {
  const exit = tdExit(
    call,
    LastTdExit.ASYNC_FAULT,
    Status.SUCCESS,
    ExitReason.EPT_VIOLATION,
    qualification & ~EptViolation.HIDDEN,
  );
  call.regs.setWords(Reg.RDX, type, info);
  call.regs.setWords(Reg.R8, gpaLo & -Page.BYTES, gpaHi);
  return exit;
}

/** A fault-like exit on a shared GPA whose entry in the host's EPT is malformed. */
export function eptMisconfigurationExit(call: Call, gpaLo: number, gpaHi: number): void {
  tdExit(call, LastTdExit.ASYNC_FAULT, Status.SUCCESS, ExitReason.EPT_MISCONFIGURATION);
  call.regs.setWords(Reg.R8, gpaLo & -Page.BYTES, gpaHi);
}

/** What TDH.VP.ENTER answers, without entering, when a page that it needs is not there. */
export function emulateEptViolation(call: Call, gpa: Gpa, qualification: number): Status {
  resetHostXmm(call);
  setExitRegisters(call, Status.SUCCESS, ExitReason.EPT_VIOLATION, qualification, 1 << Reg.RBP);
  call.regs.setNumber(Reg.R8, gpa - (gpa % Page.BYTES));
  return call.answer(Status.SUCCESS, ExitReason.EPT_VIOLATION);
}

/** The extended qualification's account of the entry at which TDG.MEM.PAGE.ACCEPT or ATTR.WR stopped. */
export function entryInfo(entry: SeptEntry): number {
  const isLeaf = entry.is(SeptStates.LEAF) ? 1 : 0;
  return entry.wantedLevel | (entry.level << 3) | (PUBLIC_SEPT_STATE[entry.state] << 6) | (isLeaf << 14);
}
