import { LastTdExit } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { EptViolation, ExtendedExit, HostRouting } from "../../abi/vmx.js";
import type { Call } from "../call.js";
import { emulateEptViolation } from "../guest/td-exit.js";
import { VcpuField } from "../state/layout.js";
import type { Vcpu } from "../state/vcpu.js";
import { completeVmcall } from "../vp/vmcall.js";
import { completeL2Entry } from "./exit.js";
import { saveGuestState, translateGuestState, translateL2Pages } from "./guest-state.js";

// The part of TDH.VP.ENTER for a VCPU that last ran an L2 VM.

/** Has the next entry that succeeds go to L1. */
export function routeToL1(vcpu: Vcpu): void {
  if (vcpu.get(VcpuField.L2_EXIT_HOST_ROUTING) !== HostRouting.NONE) return;
  const routing = vcpu.lastTdExit === LastTdExit.TDVMCALL ? HostRouting.TDVMCALL : HostRouting.ASYNC;
  vcpu.set(VcpuField.L2_EXIT_HOST_ROUTING, routing);
}

/** Readies the L2 VM, or L1 in its place. Returns false, with an emulated EPT violation, if a page is missing. */
export function resumeFromL2(call: Call): boolean {
  const { vcpu, regs } = call;
  const routing: HostRouting = vcpu.get(VcpuField.L2_EXIT_HOST_ROUTING);
  // Taken now, as the host will not repeat its answer after an EPT violation.
  if (routing !== HostRouting.NONE && vcpu.lastTdExit === LastTdExit.TDVMCALL) {
    completeVmcall(call);
    vcpu.lastTdExit = LastTdExit.ASYNC_FAULT;
  }
  if (routing !== HostRouting.ASYNC) {
    const missing = (routing === HostRouting.NONE ? translateL2Pages : translateGuestState)(call, vcpu.vm);
    if (missing !== null) emulateEptViolation(call, missing, EptViolation.WRITE);
    if (missing !== null || routing === HostRouting.NONE) return missing === null;
  }

  vcpu.loadRegisters(regs);
  // An asynchronous exit has written the buffer already.
  if (routing === HostRouting.TDVMCALL) saveGuestState(call);
  const status = routing === HostRouting.ASYNC ? Status.L2_EXIT_HOST_ROUTED_ASYNC : Status.L2_EXIT_HOST_ROUTED_TDVMCALL;
  completeL2Entry(call, status, ExtendedExit.NONE);
  vcpu.saveRegisters(regs);
  vcpu.set(VcpuField.L2_EXIT_HOST_ROUTING, HostRouting.NONE);
  return true;
}
