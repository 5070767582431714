import { Reg } from "../abi/registers.js";
import { Status, statusCode } from "../abi/statuses.js";
import { ExitReason } from "../abi/vmx.js";
import type { Call } from "../module/call.js";
import { leafNamed } from "../module/leaf-table.js";
import { Outcome } from "../module/outcome.js";

// What a call that has ended amounts to.

const VP_VMCALL = leafNamed("TDG.VP.VMCALL").index;

const BUSY_CODES: ReadonlySet<number> = new Set(
  [Status.OPERAND_BUSY, Status.OPERAND_BUSY_HOST_PRIORITY, Status.PREVIOUS_TLB_EPOCH_BUSY, Status.SYS_BUSY].map(
    statusCode,
  ),
);

export function isBusy(status: Status): boolean {
  return status !== Status.SUCCESS && BUSY_CODES.has(statusCode(status));
}

/** A TDG.VP.VMCALL that has reached the host, and so will succeed. */
export function isVmcallExit({ leaf, outcome, regs }: Call): boolean {
  const isExit = leaf.index === VP_VMCALL && outcome === Outcome.EXIT;
  return isExit && regs.hi(Reg.RAX) === Status.SUCCESS && (regs.lo(Reg.RAX) & 0xffff) === ExitReason.TDCALL;
}

export function isPriorityTimeout({ outcome, regs }: Call): boolean {
  return outcome === Outcome.EXIT && regs.hi(Reg.RAX) === Status.HOST_PRIORITY_BUSY_TIMEOUT;
}

/** The status that the caller gets, now or when its VCPU runs again. Null if the call is left without one. */
export function statusOf(call: Call): Status | null {
  if (call.outcome === Outcome.RETURNED) return call.status;
  // No observer hears of the exit to L1 that gives TDG.VP.ENTER its status, so reaching L2 counts as success.
  if (call.outcome === Outcome.ENTERED && call.leaf.guest) return Status.SUCCESS;
  if (call.outcome !== Outcome.EXIT) return null;
  const exitStatus = call.regs.hi(Reg.RAX);
  if (!call.leaf.guest) return exitStatus;
  if (exitStatus === Status.CROSS_TD_TRAP) return call.regs.hi(Reg.RDX);
  if (isPriorityTimeout(call)) return Status.OPERAND_BUSY;
  return isVmcallExit(call) ? Status.SUCCESS : null;
}

export function isInterrupted({ outcome, status }: Call): boolean {
  if (outcome !== Outcome.RETURNED) return outcome === Outcome.INTERRUPTED;
  return status === Status.INTERRUPTED_RESUMABLE || status === Status.INTERRUPTED_RESTARTABLE;
}
