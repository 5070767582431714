import { Level, Page } from "../../abi/addresses.js";
import { SeptStates } from "../../abi/sept-states.js";
import { Status } from "../../abi/statuses.js";
import { ConfigFlag, TdControl } from "../../abi/td-config.js";
import { EptViolation, ExitReason, ExtendedExit, VeCategory, Vector } from "../../abi/vmx.js";
import type { Call } from "../call.js";
import { missesDeadline } from "../l2/deadline.js";
import { exitToL1 } from "../l2/exit.js";
import type { SeptEntry } from "../sept/entry.js";
import { permissionsOf } from "../sept/operands.js";
import { VcpuField } from "../state/layout.js";
import { hasUnreadVe, raise, raiseVe } from "./exceptions.js";
import { recordAccess } from "./exit-info.js";
import { accessSharedPage, walkSharedEpt } from "./shared-ept.js";
import { useCachedPage } from "./stale-translation.js";
import { bindGuest, exitToHost, machineCheckExit, vmExit } from "./td-exit.js";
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
  if (call.vcpu.vm !== 0 && missesDeadline(call)) return;
  if (call.td.isShared(access.gpaHi)) {
    accessShared(call, access);
  } else if (!call.td.isPrivate(access.gpaHi)) {
    if (violate(call, access, 0)) faultOnReservedBits(call, access);
  } else {
    try {
      accessPrivate(call, access);
    } catch (error) {
      machineCheckExit(call, error);
    }
  }
}

function neededBy(access: GuestAccess): number {
  return access.write ? EptViolation.WRITE : EptViolation.READ;
}

function recordViolation({ vcpu }: Call, access: GuestAccess, permissions: number): void {
  const qualification =
    neededBy(access) | (permissions << EptViolation.PERMISSIONS_SHIFT) | EptViolation.LINEAR_ADDRESS_VALID;
  recordAccess(vcpu, access.gpaLo, access.gpaHi, qualification);
}

/** The VM exit for an EPT violation. Returns false if that is the end of it. */
function violate(call: Call, access: GuestAccess, permissions: number): boolean {
  recordViolation(call, access, permissions);
  return vmExit(call, ExitReason.EPT_VIOLATION);
}

function faultOnReservedBits(call: Call, access: GuestAccess): void {
  if (call.vcpu.vm !== 0) {
    exitToL1(call);
  } else if (call.td.hasConfigFlag(ConfigFlag.MAXGPA_VIRT)) {
    raiseVe(call, VeCategory.RESERVED_GPA_BITS);
  } else {
    call.vcpu.setWords(VcpuField.CR2, access.gpaLo, access.gpaHi);
    raise(call, Vector.PF);
  }
}

function accessPrivate(call: Call, access: GuestAccess): void {
  const { tlb } = call.cpu;
  const { gpaLo, gpaHi, bytes } = access;
  const isCached = tlb.lookup(call.vcpu.vm, gpaLo, gpaHi) && (tlb.permissions & neededBy(access)) !== 0;
  if (!isCached && !fillTlb(call, access)) return;

  const page = useCachedPage(call, tlb.frame, tlb.tenancy, gpaHi * 2 ** 32 + (gpaLo >>> 0), access.write);
  const offset = gpaLo & (Page.BYTES - 1);
  if (access.write) page.set(bytes, offset);
  else bytes.set(page.subarray(offset, offset + bytes.length));
}

function walkL1(call: Call, { gpaLo, gpaHi }: GuestAccess): SeptEntry {
  const entry = call.entry.aim(gpaLo, gpaHi, Level.SIZE_4K);
  entry.walk(call.td.septRoot(0), call.td.rootLevel);
  return entry;
}

/** Walks the running VM's Secure EPT. Leaves the TLB at the translation, or faults and returns false. */
function fillTlb(call: Call, access: GuestAccess): boolean {
  const { td, entry } = call;
  const { tlb } = call.cpu;
  const { vm } = call.vcpu;
  const { gpaLo, gpaHi } = access;
  const alias = vm === 0 ? null : call.l2Entry(vm).translate(td.septRoot(vm), td.rootLevel, gpaLo, gpaHi);
  const permissions = alias === null ? permissionsOf(walkL1(call, access).state) : alias.permissions;
  if ((permissions & neededBy(access)) !== 0) {
    const frame = alias === null ? entry.targetOfGpa : alias.targetOf(gpaLo);
    tlb.fill(vm, gpaLo, gpaHi, frame, call.memory.tenancyOf(frame), permissions);
    return tlb.lookup(vm, gpaLo, gpaHi);
  }

  tlb.flushPage(vm, gpaLo, gpaHi);
  if (!violate(call, access, permissions)) return false;
  if (alias === null) faultInL1(call, entry);
  else faultInL2(call, walkL1(call, access), access);
  return false;
}

function faultInL1(call: Call, entry: SeptEntry): void {
  if (!entry.is(SeptStates.ANY_PENDING_AND_GUEST_ACCEPTABLE)) faultToHost(call, entry, ExtendedExit.NONE);
  else if (call.td.hasControl(TdControl.PENDING_VE_DISABLE))
    faultToHost(call, entry, ExtendedExit.PENDING_EPT_VIOLATION);
  else raiseVe(call, VeCategory.PENDING);
}

/** L1 gets the faults that it can mend: those on a page that it could use itself, or accept. */
function faultInL2(call: Call, entry: SeptEntry, access: GuestAccess): void {
  if ((permissionsOf(entry.state) & neededBy(access)) !== 0) exitToL1(call);
  else if (entry.is(SeptStates.ANY_PENDING_AND_GUEST_ACCEPTABLE))
    exitToL1(call, Status.SUCCESS, ExtendedExit.PENDING_EPT_VIOLATION);
  else faultToHost(call, entry, ExtendedExit.NONE);
}

function faultToHost(call: Call, entry: SeptEntry, type: ExtendedExit): void {
  countFault(call.vcpu, entry.gpa);
  exitToHost(call, Status.SUCCESS, type);
}

function accessShared(call: Call, access: GuestAccess): void {
  const { vcpu } = call;
  const { permissions, hpa, suppressVe, misconfigured } = walkSharedEpt(call, access.gpaLo, access.gpaHi);
  if ((permissions & neededBy(access)) !== 0) {
    accessSharedPage(call, hpa, access.write, access.bytes);
  } else if (misconfigured) {
    recordAccess(vcpu, access.gpaLo, access.gpaHi, 0);
    if (vmExit(call, ExitReason.EPT_MISCONFIGURATION)) exitToHost(call);
  } else if (suppressVe || vcpu.vm !== 0 || hasUnreadVe(vcpu)) {
    if (violate(call, access, permissions)) exitToHost(call);
  } else {
    // The CPU converts this one by itself, with no VM exit.
    recordViolation(call, access, permissions);
    vcpu.exitReason = ExitReason.EPT_VIOLATION;
    raiseVe(call, null);
  }
}
