import { Level } from "../../abi/addresses.js";
import { Reg } from "../../abi/registers.js";
import {
  areLegalAttributes,
  areMarkedValid,
  asksForInvept,
  GpaAttribute,
  hasPermissions,
  mergeAttributes,
  SeptState,
  SeptStates,
} from "../../abi/sept-states.js";
import { Status } from "../../abi/statuses.js";
import { TdLimit } from "../../abi/td-config.js";
import { EptViolation, ExtendedExit } from "../../abi/vmx.js";
import { Access } from "../../checkpoint/checkpoint.js";
import type { Call } from "../call.js";
import { entryInfo, eptViolationExit } from "../guest/td-exit.js";
import { answerAtL2, attributesOf, reportAttributes, setAlias, setVmField, vmField, walkL2 } from "../sept/aliases.js";
import type { SeptEntry } from "../sept/entry.js";
import { l2WalkInfo, reportMapping, writeViolation } from "../sept/guest-view.js";
import { checkMapping } from "../sept/operands.js";
import { TdField } from "../state/layout.js";

/** The bit of VM_CTLS that sends a missing L2 Secure EPT page to the host. */
const EPT_VIOLATION_ON_L2_WALK_FAILURE = 0;

/** TDG.MEM.PAGE.ATTR.RD: returns the mapping of the page that holds a GPA, and the attributes of its aliases. */
export function memPageAttrRd(call: Call): Status {
  const { td, regs } = call;
  const entry = call.entry.aim(regs.lo(Reg.RCX), regs.hi(Reg.RCX), Level.SIZE_4K);
  if (!td.isPrivate(entry.gpaHi)) return refuse(call, call.invalid(Reg.RCX, "the GPA is not a private one"));
  entry.walk(td.septRoot(0), td.rootLevel);
  if (!call.lockEntry(entry, Reg.RCX)) return refuse(call, call.status);
  if (!entry.is(call.leaf.septStates)) return eptViolationExit(call, entry.gpaLo, entry.gpaHi, 0);

  reportMapping(call, entry);
  reportAttributes(call, td, entry, Reg.RDX);
  return Status.SUCCESS;
}

/** TDG.MEM.PAGE.ATTR.WR: creates, changes and removes a page's aliases, in all the VMs named or in none. */
export function memPageAttrWr(call: Call): Status {
  const { td, regs } = call;
  call.entry.aim(regs.lo(Reg.RCX), regs.hi(Reg.RCX), 0);
  const entry = areFieldsValid(call) && checkMapping(call, td, Level.SIZE_4K, Level.SIZE_1G);
  if (!entry) return refuse(call, call.status);
  if (!entry.walk(td.septRoot(0), td.rootLevel)) return fault(call, entry);
  if (!call.lockEntry(entry, Reg.RCX)) return refuse(call, call.status);
  if (!entry.is(SeptStates.LEAF) && entry.state !== SeptState.FREE) {
    return refuse(call, call.answer(Status.PAGE_SIZE_MISMATCH, entry.level));
  }
  if (!entry.is(call.leaf.septStates)) return fault(call, entry);
  return changeAliases(call, entry);
}

function changeAliases(call: Call, entry: SeptEntry): Status {
  const { td } = call;
  const changes = new Map<number, number>();
  const shown = [0, 0, 0, 0];
  let legal = true;
  for (let vm = 1; vm <= td.l2Vms; vm++) {
    const given = vmField(call, Reg.RDX, vm);
    if (given === 0) continue;
    const old = attributesOf(call, td, entry, vm);
    const wanted = mergeAttributes(old, given, vmField(call, Reg.R8, vm));
    const present = hasPermissions(wanted);
    if (present && !areLegalAttributes(wanted)) {
      shown[vm] = old;
      legal = false;
    } else if (present || old !== 0) {
      if (old === 0 && !walkL2(call, td, entry, vm)) return missingTable(call, entry, vm);
      shown[vm] = present ? wanted : GpaAttribute.VALID;
      changes.set(vm, wanted);
    } else {
      // Intel's module echoes, mask or no mask, attributes that create no alias.
      shown[vm] = given;
    }
  }
  call.regs.clearRange(Reg.RCX, Reg.RDX);
  for (const [vm, attributes] of shown.entries()) setVmField(call, Reg.RDX, vm, attributes);
  if (!legal) return call.answer(Status.PAGE_ATTR_INVALID, 0, "W and PWA need R, and bits 14:7 are reserved");

  commit(call, entry, changes);
  reportMapping(call, entry);
  return Status.SUCCESS;
}

function areFieldsValid(call: Call): boolean {
  for (let vm = 0; vm <= TdLimit.L2_VMS; vm++) {
    const isL2 = vm > 0 && vm <= call.td.l2Vms;
    const attributes = vmField(call, Reg.RDX, vm);
    if (attributes !== 0 && !(isL2 && areMarkedValid(attributes))) {
      call.invalid(Reg.RDX, "attributes need VALID, and an L2 VM that the TD has");
      return false;
    }
    if (!isL2 && vmField(call, Reg.R8, vm) !== 0) {
      call.invalid(Reg.R8, "a mask needs an L2 VM that the TD has");
      return false;
    }
  }
  return true;
}

/** The flush is this LP's alone. Other VCPUs keep their permissions until L1 invalidates them there. */
function commit(call: Call, entry: SeptEntry, changes: ReadonlyMap<number, number>): void {
  const { aliases } = entry;
  for (const [vm, attributes] of changes) setAlias(call, entry, vm, attributes);
  if (entry.aliases !== aliases) entry.storeAliases();
  for (let vm = 1; vm <= call.td.l2Vms; vm++) if (asksForInvept(vmField(call, Reg.R8, vm))) call.cpu.tlb.flushVm(vm);
}

/** The outputs are cleared only when the leaf returns: after a TD exit the guest repeats it with its inputs. */
function refuse(call: Call, status: Status): Status {
  call.regs.clearRange(Reg.RCX, Reg.RDX);
  return status;
}

function fault(call: Call, entry: SeptEntry): Status {
  return eptViolationExit(
    call,
    entry.gpaLo,
    entry.gpaHi,
    writeViolation(entry),
    ExtendedExit.ATTR_WR,
    entryInfo(entry),
  );
}

function missingTable(call: Call, entry: SeptEntry, vm: number): Status {
  call.td.reach(Access.READ, TdField.VM_CTLS, vm);
  if (!call.td.bit(TdField.VM_CTLS, EPT_VIOLATION_ON_L2_WALK_FAILURE, vm)) {
    return refuse(call, answerAtL2(call, vm, Status.L2_SEPT_WALK_FAILED));
  }
  const details = l2WalkInfo(call, vm);
  return eptViolationExit(call, entry.gpaLo, entry.gpaHi, EptViolation.WRITE, ExtendedExit.GPA_DETAILS, details);
}
