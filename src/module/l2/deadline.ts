import { ExitReason } from "../../abi/vmx.js";
import type { Call } from "../call.js";
import { virtualTsc } from "../cpu/tsc.js";
import { recordExit } from "../guest/exit-info.js";
import { vmExit } from "../guest/td-exit.js";
import { VcpuField } from "../state/layout.js";
import { exitToL1 } from "./exit.js";

/**
 * Asked before each step of an L2 VM. If the TSC deadline that L1 set has passed, the preemption timer has expired
 * first, and the step is not made.
 */
export function missesDeadline(call: Call): boolean {
  const { vcpu } = call;
  // The TSC never gets as far as all ones, which stand for no deadline.
  if (vcpu.getHigh(VcpuField.TSC_DEADLINE, vcpu.vm) === -1) return false;
  if (virtualTsc(call.machine.clock, call.td) < vcpu.get64(VcpuField.TSC_DEADLINE, vcpu.vm)) return false;
  recordExit(vcpu, 0n, 0, 0);
  if (vmExit(call, ExitReason.PREEMPTION_TIMER)) exitToL1(call);
  return true;
}
