import { type Frame, frameOf } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { SeptState } from "../../abi/sept-states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { requireL2 } from "../sept/aliases.js";
import { lockTdForGpa, refuseAt, splitMapping } from "../sept/operands.js";
import { isOffered, tableRegister } from "../sept/tables.js";
import { TD_LOCKS } from "../state/td.js";

/**
 * TDH.MEM.SHARED.SEPT.WR: points an entry of a tree's shared half at a page of the host's EPT, for devices to follow.
 * There are no devices here, so the entry is kept in the FREE state, where no walk follows it, with its address alone.
 */
export function memSharedSeptWr(call: Call): Status {
  const td = lockTdForGpa(call, Mode.SHARED);
  if (!td) return call.status;
  if (!td.isShared(call.entry.gpaHi)) return call.invalid(Reg.RCX, "the GPA is not a shared one");
  const level = td.gpaWidth === 48 ? 3 : 4;
  const entry = splitMapping(call, level, level);
  if (!entry || !call.lock(td, TD_LOCKS.SEPT_TREE, Mode.SHARED)) return call.status;
  const lastVm = call.version === 0 ? 0 : td.l2Vms;
  const writesL1 = call.version === 0 || isOffered(call, 0);
  if (writesL1 && !entry.walk(td.septRoot(0), td.rootLevel)) return refuseAt(call, entry, Status.EPT_WALK_FAILED);
  // The L2 walks go to the level of this cursor, even if it has not walked.
  entry.level = level;
  for (let vm = 1; vm <= lastVm; vm++) {
    if (isOffered(call, vm) && !requireL2(call, td, entry, vm)) return call.answer(Status.EPT_WALK_FAILED, Reg.RCX);
  }

  if (writesL1) entry.rebuild(SeptState.FREE, sharedTable(call, 0)).store();
  for (let vm = 1; vm <= lastVm; vm++)
    if (isOffered(call, vm)) call.l2Entry(vm).store(SeptState.FREE, sharedTable(call, vm));
  return Status.SUCCESS;
}

/** Bits 39:12 of the value for VM `vm`'s entry. No platform has memory above them. */
function sharedTable(call: Call, vm: number): Frame {
  return frameOf(Number(BigInt.asUintN(40, call.regs.get(tableRegister(vm)))));
}
