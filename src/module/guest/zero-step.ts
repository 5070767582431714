import { type Gpa, Level } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { SeptStates } from "../../abi/sept-states.js";
import { EptViolation, ExitReason, exceptionInfo, INTERRUPTION_VALID, VeCategory, Vector } from "../../abi/vmx.js";
import type { Call } from "../call.js";
import { routeToL1 } from "../l2/resume.js";
import { Halt } from "../outcome.js";
import { TdField, VcpuField } from "../state/layout.js";
import { TD_LOCKS } from "../state/td.js";
import type { Vcpu } from "../state/vcpu.js";
import { hasUnreadVe, lastExit, storeVeInfo } from "./exceptions.js";
import { emulateEptViolation } from "./td-exit.js";

// The zero-step defence. A host that keeps one instruction faulting learns about the guest, so after a few such faults
// the module remembers their GPAs, and enters only while all of them are mapped.

const FAULTS_TOLERATED = 6;
/** In NOTIFY_ENABLES. */
const NOTIFY_EPT_FAULTS = 1;
/** A bit number of the interruptibility state. */
const BLOCKED_BY_NMI = 3;

export function forgetFaults(vcpu: Vcpu): void {
  vcpu.set(VcpuField.POSSIBLY_EPF_STEPPING, 0);
  vcpu.set(VcpuField.LAST_EPF_GPA_LIST_IDX, 0);
}

/** Counts an EPT violation of guest code, on a private GPA, that goes to the host. */
export function countFault(vcpu: Vcpu, gpa: Gpa): void {
  const faults = vcpu.get(VcpuField.POSSIBLY_EPF_STEPPING);
  if (faults < FAULTS_TOLERATED) {
    vcpu.set(VcpuField.POSSIBLY_EPF_STEPPING, faults + 1);
    return;
  }
  const listed = vcpu.get(VcpuField.LAST_EPF_GPA_LIST_IDX);
  for (let i = 0; i < listed; i++) if (vcpu.getNumber(VcpuField.LAST_EPF_GPA_LIST, i) === gpa) return;
  if (listed === VcpuField.LAST_EPF_GPA_LIST.count) throw new Halt("one instruction faulted on more than 32 GPAs");
  vcpu.setNumber(VcpuField.LAST_EPF_GPA_LIST, gpa, listed);
  vcpu.set(VcpuField.LAST_EPF_GPA_LIST_IDX, listed + 1);
}

/** Part of TDH.VP.ENTER. Under suspicion it takes the Secure EPT tree exclusively, until just before the guest runs. */
export function passZeroStepDefence(call: Call): boolean {
  const { td, vcpu, entry } = call;
  const listed = vcpu.get(VcpuField.LAST_EPF_GPA_LIST_IDX);
  if (listed === 0) return true;
  if (!call.lock(td, TD_LOCKS.SEPT_TREE, Mode.EXCLUSIVE)) return false;
  for (let i = 0; i < listed; i++) {
    const gpa = vcpu.getNumber(VcpuField.LAST_EPF_GPA_LIST, i) as Gpa;
    entry.aim(gpa | 0, (gpa / 2 ** 32) | 0, Level.SIZE_4K).walk(td.septRoot(0), td.rootLevel);
    if (!entry.is(SeptStates.GUEST_FULLY_ACCESSIBLE_LEAF)) {
      emulateEptViolation(call, gpa, EptViolation.WRITE);
      return false;
    }
  }
  if (wantsNotice(call)) notify(call);
  return true;
}

function wantsNotice({ td, vcpu }: Call): boolean {
  if (vcpu.exitReason !== ExitReason.EPT_VIOLATION || !td.isPrivate(vcpu.getHigh(vcpu.vmcs.GUEST_PHYSICAL_ADDRESS)))
    return false;
  return (td.load(TdField.NOTIFY_ENABLES) & NOTIFY_EPT_FAULTS) !== 0;
}

/** Tells L1 of the last fault: with a #VE if it can take one, or with an exit from the L2 VM that had it. */
function notify({ vcpu }: Call): void {
  if (vcpu.vm !== 0) {
    routeToL1(vcpu);
    return;
  }
  const isBusy =
    (vcpu.entryEvent & INTERRUPTION_VALID) !== 0 || vcpu.bit(vcpu.vmcs.INTERRUPTIBILITY_STATE, BLOCKED_BY_NMI);
  if (isBusy || hasUnreadVe(vcpu)) return;
  storeVeInfo(vcpu, VeCategory.ARCH, lastExit(vcpu));
  vcpu.entryEvent = exceptionInfo(Vector.VE);
}
