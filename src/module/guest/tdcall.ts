import { Reg } from "../../abi/registers.js";
import { LastTdExit } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { ExitReason, L2Control } from "../../abi/vmx.js";
import { type Call, DIVERTED } from "../call.js";
import { missesDeadline } from "../l2/deadline.js";
import { exitToL1 } from "../l2/exit.js";
import { Outcome } from "../outcome.js";
import { TdField, VcpuField } from "../state/layout.js";
import { recordExit, skipInstruction } from "./exit-info.js";
import { bindGuest, tdExit, vmExit } from "./td-exit.js";

const TDCALL_LENGTH = 4;

/** The VM exit that a TDCALL is. Returns false if no leaf is to run. */
export function beforeTdcall(call: Call): boolean {
  bindGuest(call);
  return call.vcpu.vm === 0 ? vmExit(call, ExitReason.TDCALL) : tdcallInL2(call);
}

/** An L2 VM may call only TDG.VP.VMCALL, and only if L1 lets it. L1 gets any other call. */
function tdcallInL2(call: Call): boolean {
  const { vcpu, regs } = call;
  if (missesDeadline(call)) return false;
  recordExit(vcpu, 0n, TDCALL_LENGTH, 0);
  if (!vmExit(call, ExitReason.TDCALL)) return false;
  if (regs.isZero(Reg.RAX) && vcpu.bit(VcpuField.L2_CTLS, L2Control.ENABLE_TDVMCALL, vcpu.vm)) {
    skipInstruction(vcpu);
    return true;
  }
  exitToL1(call);
  return false;
}

/**
 * The guest never sees TDX_OPERAND_BUSY_HOST_PRIORITY, only a plain busy status. But if it meets nothing else for
 * HP_LOCK_TIMEOUT, the host, which set the flag and never came back, is told with a TD exit.
 */
export function afterTdcall(call: Call, status: Status): Status {
  const { vcpu } = call;
  if (status !== Status.OPERAND_BUSY_HOST_PRIORITY) {
    if (status !== DIVERTED || call.outcome === Outcome.INTERRUPTED) vcpu.set(VcpuField.HP_LOCK_BUSY, 0);
    return status;
  }
  const now = call.machine.clock.tsc();
  if (vcpu.get(VcpuField.HP_LOCK_BUSY) === 0) {
    vcpu.set(VcpuField.HP_LOCK_BUSY, 1);
    vcpu.setNumber(VcpuField.HP_LOCK_BUSY_START, now);
  } else if (now - vcpu.getNumber(VcpuField.HP_LOCK_BUSY_START) >= call.td.getNumber(TdField.HP_LOCK_TIMEOUT)) {
    vcpu.set(VcpuField.HP_LOCK_BUSY, 0);
    call.regs.setWords(Reg.RAX, call.details, Status.OPERAND_BUSY);
    return tdExit(call, LastTdExit.ASYNC_TRAP, Status.HOST_PRIORITY_BUSY_TIMEOUT, 0);
  }
  return call.answer(Status.OPERAND_BUSY, call.details, "the lock is reserved for the host");
}
