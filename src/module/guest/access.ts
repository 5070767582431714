import { addressOf, type Frame, frameOf, hex, Level, Page } from "../../abi/addresses.js";
import { Violation } from "../../abi/errors.js";
import { SeptStates } from "../../abi/sept-states.js";
import { TdControl } from "../../abi/td-config.js";
import { EptViolation, ExitReason, ExtendedExit, VeCategory } from "../../abi/vmx.js";
import { Access } from "../../checkpoint/checkpoint.js";
import { MachineCheck } from "../../hw/memory.js";
import type { Call } from "../call.js";
import { Outcome } from "../outcome.js";
import type { SeptEntry } from "../sept/entry.js";
import { permissionsOf } from "../sept/operands.js";
import { VcpuField } from "../state/layout.js";
import { walkSharedEpt } from "./shared-ept.js";
import { bindGuest, eptViolationExit, machineCheckExit, vmExit } from "./td-exit.js";
import { raiseVe } from "./ve.js";
import { countFault } from "./zero-step.js";

/** A read or write by guest code, within one page. */
export interface GuestAccess {
  gpaLo: number;
  gpaHi: number;
  write: boolean;
  /** What is written, or where what is read goes. */
  bytes: Uint8Array;
}

/** Does what the CPU does: looks in the TLB, walks the EPT on a miss, and faults if that fails. */
export function accessMemory(call: Call, access: GuestAccess): void {
  bindGuest(call);
  if (call.td.isShared(access.gpaHi)) {
    accessShared(call, access);
  } else if (!call.td.isPrivate(access.gpaHi)) {
    if (vmExit(call, ExitReason.EPT_VIOLATION)) call.divert(Outcome.PF);
  } else {
    try {
      accessPrivate(call, access);
    } catch (error) {
      if (!(error instanceof MachineCheck)) throw error;
      machineCheckExit(call, error);
    }
  }
}

function neededBy(access: GuestAccess): number {
  return access.write ? EptViolation.WRITE : EptViolation.READ;
}

function qualificationOf(access: GuestAccess, permissions: number): number {
  return neededBy(access) | (permissions << EptViolation.PERMISSIONS_SHIFT) | EptViolation.LINEAR_ADDRESS_VALID;
}

function raiseEptVe(call: Call, access: GuestAccess, qualification: number): void {
  const gpa = (BigInt(access.gpaHi) << 32n) | BigInt(access.gpaLo >>> 0);
  raiseVe(call, VeCategory.PENDING, ExitReason.EPT_VIOLATION, BigInt(qualification), 0, gpa, gpa);
}

function accessPrivate(call: Call, access: GuestAccess): void {
  const { td, memory } = call;
  const { tlb } = call.cpu;
  const { gpaLo, gpaHi } = access;
  if (!tlb.lookup(0, gpaLo, gpaHi) || (tlb.permissions & neededBy(access)) === 0) {
    const entry = call.entry.aim(gpaLo, gpaHi, Level.SIZE_4K);
    entry.walk(td.septRoot(0), td.rootLevel);
    const permissions = permissionsOf(entry.state);
    if ((permissions & neededBy(access)) === 0) {
      tlb.flushPage(0, gpaLo, gpaHi);
      privateFault(call, access, entry, qualificationOf(access, permissions));
      return;
    }
    tlb.fill(0, gpaLo, gpaHi, entry.targetOfGpa, memory.tenancyOf(entry.targetOfGpa), permissions);
    tlb.lookup(0, gpaLo, gpaHi);
  }

  const { frame } = tlb;
  call.reachPage(access.write ? Access.WRITE : Access.READ, frame);
  if (memory.tenancyOf(frame) !== tlb.tenancy || memory.keyOf(frame) !== td.hkid)
    throw staleTranslation(call, access, frame);
  const page = memory.bytesOf(frame);
  const offset = gpaLo & (Page.BYTES - 1);
  if (access.write) {
    memory.markWritten(frame);
    page.set(access.bytes, offset);
  } else {
    access.bytes.set(page.subarray(offset, offset + access.bytes.length));
  }
}

function staleTranslation(call: Call, access: GuestAccess, frame: Frame): Violation {
  const gpa = hex(access.gpaHi * 2 ** 32 + (access.gpaLo >>> 0));
  return new Violation(
    "stale-translation",
    `LP ${call.cpu.id} ${access.write ? "wrote" : "read"} GPA ${gpa} of the TD at ${hex(addressOf(call.td.frame))} ` +
      `through a translation to ${hex(addressOf(frame))}, a page that has since been taken from it`,
  );
}

function privateFault(call: Call, access: GuestAccess, entry: SeptEntry, qualification: number): void {
  if (!vmExit(call, ExitReason.EPT_VIOLATION)) return;
  const pending = entry.is(SeptStates.ANY_PENDING_AND_GUEST_ACCEPTABLE);
  if (pending && !call.td.hasControl(TdControl.PENDING_VE_DISABLE)) {
    raiseEptVe(call, access, qualification);
    return;
  }
  countFault(call.vcpu, entry.gpa);
  const type = pending ? ExtendedExit.PENDING_EPT_VIOLATION : ExtendedExit.NONE;
  eptViolationExit(call, access.gpaLo, access.gpaHi, qualification, type);
}

function accessShared(call: Call, access: GuestAccess): void {
  const { permissions, hpa, suppressVe } = walkSharedEpt(call, access.gpaLo, access.gpaHi);
  if ((permissions & neededBy(access)) !== 0) {
    if (frameOf(hpa) < call.memory.frames) call.reachPage(access.write ? Access.WRITE : Access.READ, frameOf(hpa));
    if (access.write) call.memory.writeShared(hpa, access.bytes);
    else call.memory.readShared(hpa, access.bytes);
  } else if (!suppressVe && call.vcpu.get(VcpuField.VALID) === 0) {
    raiseEptVe(call, access, qualificationOf(access, permissions));
  } else if (vmExit(call, ExitReason.EPT_VIOLATION)) {
    eptViolationExit(call, access.gpaLo, access.gpaHi, qualificationOf(access, permissions));
  }
}
