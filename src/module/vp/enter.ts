import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { LastTdExit, VcpuState } from "../../abi/states.js";
import { Status, StatusFlag, withFlag } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { deliverEntryEvent } from "../guest/exceptions.js";
import { leaveEpoch } from "../guest/td-exit.js";
import { passZeroStepDefence } from "../guest/zero-step.js";
import { forgetL2Pages } from "../l2/guest-state.js";
import { resumeFromL2, routeToL1 } from "../l2/resume.js";
import { Outcome } from "../outcome.js";
import { VcpuField } from "../state/layout.js";
import { TD_LOCKS } from "../state/td.js";
import { Association, associate, checkTd, lockTdvpr } from "../td-operands.js";
import { completeVmcall } from "./vmcall.js";

/** Flags in RCX, by their bit numbers. */
const enum Flag {
  HOST_RECOVERABILITY_HINT = 52,
  RESUME_L1 = 53,
}

const FLAGS_IN_UPPER_WORD = 0b11 << (Flag.HOST_RECOVERABILITY_HINT - 32);

/** TDH.VP.ENTER: runs a VCPU. It keeps the TDVPR and the TDR shared, and an epoch reference, until the TD exit. */
export function vpEnter(call: Call): Status {
  const { td, regs, locks } = call;
  const vcpu = lockTdvpr(call, Reg.RCX, Mode.SHARED, Mode.SHARED, FLAGS_IN_UPPER_WORD);
  const untilGuestRuns = locks.mark;
  if (!vcpu || !checkTd(call, td, Mode.SHARED)) return call.status;
  if (!vcpu.isComplete(td)) return Status.TDCX_NUM_INCORRECT;
  const association = associate(call);
  if (association === Association.REFUSED) return call.status;
  const hint = regs.bit(Reg.RCX, Flag.HOST_RECOVERABILITY_HINT);
  if (hint && vcpu.lastTdExit !== LastTdExit.ASYNC_TRAP)
    return call.invalid(Reg.RCX, "the last exit asked for no hint");
  if (regs.bit(Reg.RCX, Flag.RESUME_L1)) {
    if (vcpu.vm === 0) return call.invalid(Reg.RCX, "the VCPU is in L1 already");
    routeToL1(vcpu);
  }
  if (!joinEpoch(call, association)) return call.status;
  call.lp.saveHostRbp(regs);
  if (!passZeroStepDefence(call) || (vcpu.vm !== 0 && !resumeFromL2(call))) {
    leaveEpoch(call);
    return call.status;
  }

  locks.releaseTo(untilGuestRuns);
  locks.keep();
  runGuest(call, hint);
  return call.divert(Outcome.ENTERED);
}

/** Under the epoch lock, so that no TRACK can find the count at 0 between the read and the increment. */
function joinEpoch(call: Call, association: Association): boolean {
  const { td, vcpu, locks } = call;
  const mark = locks.mark;
  if (!call.lock(td, TD_LOCKS.EPOCH, Mode.SHARED)) return false;
  const epoch = td.epoch.current();
  td.epoch.enter(epoch);
  locks.releaseTo(mark);
  if (epoch !== vcpu.getNumber(VcpuField.VCPU_EPOCH)) {
    // A VCPU that is new to this LP is not its last one either, and gets its flush for that.
    if (association === Association.EXISTING) call.cpu.tlb.flushTd(td.frame);
    forgetL2Pages(call);
    vcpu.setNumber(VcpuField.VCPU_EPOCH, epoch);
  }
  return true;
}

function runGuest(call: Call, hint: boolean): void {
  const { td, vcpu, lp, regs } = call;
  const { tlb } = call.cpu;
  tlb.switchTo(td.frame);
  if (lp.lastVcpu !== vcpu.frame) tlb.flushTd(td.frame);
  lp.lastVcpu = vcpu.frame;

  if (vcpu.lastTdExit === LastTdExit.TDVMCALL) completeVmcall(call);
  vcpu.loadRegisters(regs);
  if (hint) regs.setWords(Reg.RAX, regs.lo(Reg.RAX), withFlag(regs.hi(Reg.RAX), StatusFlag.HOST_RECOVERABILITY_HINT));
  lp.progressed = false;
  deliverEntryEvent(call);
  vcpu.takePendingNmi();
  lp.running = vcpu.frame;
  vcpu.state = VcpuState.ACTIVE;
}
