import { NULL_PA } from "../../abi/addresses.js";
import { Feature } from "../../abi/features.js";
import { Operand } from "../../abi/operands.js";
import { Reg } from "../../abi/registers.js";
import { LastTdExit } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { L2DebugControl } from "../../abi/vmx.js";
import type { Call } from "../call.js";
import { deliverEntryEvent } from "../guest/exceptions.js";
import { isGpaOperand } from "../guest/operands.js";
import { hasDeliverableInterrupt } from "../guest/posted-interrupts.js";
import { eptViolationExit, survives, tdExit } from "../guest/td-exit.js";
import { Outcome } from "../outcome.js";
import { VcpuField } from "../state/layout.js";
import { GUEST_STATE_ALIGNMENT, loadGuestState, translateL2Pages } from "./guest-state.js";
import { NO_VM, vmOperand } from "./vm-operand.js";

/** In RCX. Linear addresses are GPAs and no page is global, so every kind of invalidation drops the same. */
const enum Invalidate {
  EPT = 1,
  ANY = 3,
}

/** TDG.VP.ENTER: runs an L2 VM. It takes no lock, and the VCPU stays in its epoch. */
export function l2Enter(call: Call): Status {
  const { vcpu, regs } = call;
  if (!isGpaOperand(call, Reg.RDX, GUEST_STATE_ALIGNMENT)) return call.status;
  const vm = vmOperand(call, call.has(Feature.L2_TLB_INVD_OPT) ? Invalidate.ANY : Invalidate.EPT);
  if (vm === NO_VM) return call.status;
  if (vcpu.get64(VcpuField.L2_VAPIC_GPA, vm) === NULL_PA)
    return call.invalid(Operand.L2_VAPIC_GPA, "L1 has not written the VM's virtual-APIC address");
  if (hasDeliverableInterrupt(vcpu)) return Status.PENDING_INTERRUPT;
  if (vcpu.bit(VcpuField.L2_DEBUG_CTLS, L2DebugControl.BEFORE_ENTRY, vm))
    return tdExit(call, LastTdExit.ASYNC_FAULT, Status.TD_EXIT_BEFORE_L2_ENTRY, 0);
  if (regs.number(Reg.RDX) !== vcpu.getNumber(VcpuField.L2_ENTER_GUEST_STATE_GPA, vm)) {
    vcpu.setNumber(VcpuField.L2_ENTER_GUEST_STATE_GPA, regs.number(Reg.RDX), vm);
    vcpu.set64(VcpuField.L2_ENTER_GUEST_STATE_HPA, NULL_PA, vm);
  }
  const missing = translateL2Pages(call, vm);
  if (missing !== null) return eptViolationExit(call, missing | 0, (missing / 2 ** 32) | 0, 0);

  if (regs.lo(Reg.RCX) !== 0) call.cpu.tlb.flushVm(vm);
  if (!survives(call, () => loadGuestState(call, vm))) return call.status;
  vcpu.vm = vm;
  deliverEntryEvent(call);
  return call.divert(Outcome.ENTERED);
}
