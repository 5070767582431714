import { Page, pagesAt } from "../../abi/addresses.js";
import { Reg } from "../../abi/registers.js";
import { SeptStates } from "../../abi/sept-states.js";
import { EptViolation } from "../../abi/vmx.js";
import type { Call } from "../call.js";
import type { SeptEntry } from "./entry.js";
import { permissionsOf } from "./operands.js";

// How the guest's attribute leaves describe an entry: to the guest, or to the host in a TD exit.

/** In the upper word of GPA_MAPPING. */
const PENDING = 1 << 30;

/** Returns GPA_MAPPING in RCX: where the page starts, its level, and whether it is pending. */
export function reportMapping(call: Call, entry: SeptEntry): void {
  const gpaLo = entry.gpaLo & -(pagesAt(entry.level) * Page.BYTES);
  call.regs.setWords(Reg.RCX, gpaLo | entry.level, entry.gpaHi | (entry.is(SeptStates.ANY_PENDING) ? PENDING : 0));
}

/** The exit qualification of a write that the entry does not allow. */
export function writeViolation(entry: SeptEntry): number {
  return EptViolation.WRITE | (permissionsOf(entry.state) << EptViolation.PERMISSIONS_SHIFT);
}

/** The upper word of an extended exit qualification that names a VM, and the level at which its walk stopped. */
export function l2WalkInfo(call: Call, vm: number): number {
  return (call.l2Entry(vm).level << 3) | (vm << 20);
}
