import { Level, Page } from "../../abi/addresses.js";
import type { Reg } from "../../abi/registers.js";
import { SeptStates } from "../../abi/sept-states.js";
import { TdControl } from "../../abi/td-config.js";
import { EptViolation, ExitReason, ExtendedExit, VeCategory } from "../../abi/vmx.js";
import { Access } from "../../checkpoint/checkpoint.js";
import type { Call } from "../call.js";
import { permissionsOf } from "../sept/operands.js";
import { raiseVe } from "./exceptions.js";
import { accessSharedPage, walkSharedEpt } from "./shared-ept.js";
import { eptMisconfigurationExit, eptViolationExit, machineCheckExit } from "./td-exit.js";

// Guest physical addresses as operands of a guest's leaf. The module walks the EPT itself, without a lock or a TLB, and
// makes up the fault that the CPU would have raised.

/** What a leaf does with a buffer, as the permissions that it needs. */
export const enum Use {
  READ = EptViolation.READ,
  WRITE = EptViolation.READ | EptViolation.WRITE,
}

/** The memory at an operand, up to the end of its page. The epoch reference keeps it good until the leaf returns. */
export interface GuestBuffer {
  read(into: Uint8Array): Uint8Array;
  write(from: Uint8Array): void;
}

/** Checks that `reg` holds an aligned GPA that is private or, where the leaf allows it, shared. */
export function isGpaOperand(call: Call, reg: Reg, alignment: number, mayBeShared = false): boolean {
  const gpaHi = call.regs.hi(reg);
  if ((call.regs.lo(reg) & (alignment - 1)) !== 0) call.invalid(reg, "the GPA is not aligned");
  else if (call.td.isPrivate(gpaHi) || (mayBeShared && call.td.isShared(gpaHi))) return true;
  else call.invalid(reg, mayBeShared ? "the GPA has reserved bits" : "the GPA is not a private one");
  return false;
}

/**
 * `isGpaOperand`, and the translation. On null the handler returns `call.status`, which may stand for a #VE or a TD
 * exit. The guest then repeats the call, so no register may have been changed before.
 */
export function mapOperand(call: Call, reg: Reg, alignment: number, use: Use, mayBeShared = false): GuestBuffer | null {
  if (!isGpaOperand(call, reg, alignment, mayBeShared)) return null;
  return mapGpa(call, call.regs.lo(reg), call.regs.hi(reg), use);
}

/** `mapOperand`, for a GPA that is known to be valid. */
export function mapGpa(call: Call, gpaLo: number, gpaHi: number, use: Use): GuestBuffer | null {
  return call.td.isPrivate(gpaHi) ? mapPrivate(call, gpaLo, gpaHi, use) : mapShared(call, gpaLo, gpaHi, use);
}

/** It names only the kinds of access that are refused. */
function qualificationOf(use: Use, permissions: number): number {
  return (use & ~permissions) | (permissions << EptViolation.PERMISSIONS_SHIFT);
}

function mapPrivate(call: Call, gpaLo: number, gpaHi: number, use: Use): GuestBuffer | null {
  const { td, memory } = call;
  const entry = call.otherEntry.aim(gpaLo, gpaHi, Level.SIZE_4K);
  entry.walk(td.septRoot(0), td.rootLevel);
  const permissions = permissionsOf(entry.state);
  if ((permissions & use) !== use) {
    const qualification = qualificationOf(use, permissions);
    if (!entry.is(SeptStates.ANY_PENDING_AND_GUEST_ACCEPTABLE)) eptViolationExit(call, gpaLo, gpaHi, qualification);
    else if (td.hasControl(TdControl.PENDING_VE_DISABLE))
      eptViolationExit(call, gpaLo, gpaHi, qualification, ExtendedExit.PENDING_EPT_VIOLATION);
    else raiseOperandVe(call, VeCategory.PENDING, gpaLo, gpaHi, qualification);
    return null;
  }

  const frame = entry.targetOfGpa;
  let bytes: Uint8Array;
  try {
    bytes = memory.bytesOf(frame).subarray(gpaLo & (Page.BYTES - 1));
  } catch (error) {
    machineCheckExit(call, error);
    return null;
  }
  return {
    read(into) {
      call.reachPage(Access.READ, frame);
      into.set(bytes.subarray(0, into.length));
      return into;
    },
    write(from) {
      call.reachPage(Access.WRITE, frame);
      memory.markWritten(frame);
      bytes.set(from);
    },
  };
}

function mapShared(call: Call, gpaLo: number, gpaHi: number, use: Use): GuestBuffer | null {
  const { permissions, hpa, suppressVe, misconfigured } = walkSharedEpt(call, gpaLo, gpaHi);
  if ((permissions & use) !== use) {
    const qualification = qualificationOf(use, permissions);
    if (misconfigured) eptMisconfigurationExit(call, gpaLo, gpaHi);
    else if (suppressVe) eptViolationExit(call, gpaLo, gpaHi, qualification);
    else raiseOperandVe(call, VeCategory.ARCH, gpaLo, gpaHi, qualification);
    return null;
  }
  return {
    read(into) {
      accessSharedPage(call, hpa, false, into);
      return into;
    },
    write: (from) => accessSharedPage(call, hpa, true, from),
  };
}

function raiseOperandVe(call: Call, category: VeCategory, gpaLo: number, gpaHi: number, qualification: number): void {
  const gpa = (BigInt(gpaHi) << 32n) | BigInt(gpaLo >>> 0);
  raiseVe(call, category, {
    reason: ExitReason.EPT_VIOLATION,
    qualification: BigInt(qualification),
    gla: 0n,
    gpa,
    length: 0,
  });
}
