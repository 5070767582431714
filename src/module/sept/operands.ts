import { addressOf, Level, Page } from "../../abi/addresses.js";
import type { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { PUBLIC_SEPT_STATE, SeptState, SeptStates } from "../../abi/sept-states.js";
import { isIn, OpStates } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call, OperandId } from "../call.js";
import type { PamtEntry } from "../state/pamt.js";
import { TD_LOCKS, type Td } from "../state/td.js";
import { lockTd } from "../td-operands.js";
import type { SeptEntry } from "./entry.js";

// What the leaves that take a GPA in RCX and a TDR in RDX share.

/** Locks the TD, and aims `call.entry` at RCX as it stands. RCX and RDX are outputs from here on, and start as 0. */
export function lockTdForGpa(call: Call, mode: Mode, tdrFlags = 0): Td | null {
  const { regs } = call;
  call.entry.aim(regs.lo(Reg.RCX), regs.hi(Reg.RCX), 0);
  const td = lockTd(call, Reg.RDX, mode, tdrFlags);
  regs.clear(Reg.RCX);
  regs.clear(Reg.RDX);
  return td;
}

/** Whether RDX has a flag in its low bits. Ask before `lockTdForGpa`. */
export function hasTdrFlag(call: Call, flag: number): boolean {
  return (call.regs.lo(Reg.RDX) & flag) !== 0;
}

/** Ends a call that is to be made again, with RCX and RDX as they came. `flag` is bit 0 of RDX. */
export function interrupt(call: Call, td: Td, status: Status, flag = false): Status {
  const { regs, entry } = call;
  regs.setWords(Reg.RCX, entry.gpaLo | entry.wantedLevel, entry.gpaHi);
  regs.setNumber(Reg.RDX, addressOf(td.frame) + Number(flag));
  return status;
}

/** `splitMapping`, for a GPA that must be private. */
export function checkMapping(call: Call, td: Td, minLevel: number, maxLevel: number): SeptEntry | null {
  if (td.isPrivate(call.entry.gpaHi)) return splitMapping(call, minLevel, maxLevel);
  return call.fail(Status.OPERAND_INVALID, Reg.RCX, "the GPA is not a private one");
}

/** Splits the operand that `call.entry` is aimed at into a GPA and a level, and checks the level and the alignment. */
export function splitMapping(call: Call, minLevel: number, maxLevel: number): SeptEntry | null {
  const { entry } = call;
  const { gpaHi } = entry;
  const level = entry.gpaLo & 7;
  const gpaLo = entry.gpaLo & ~7;
  if (level < minLevel || level > maxLevel)
    return call.fail(Status.OPERAND_INVALID, Reg.RCX, "the level is out of range");
  if (!isAligned(gpaLo, gpaHi, 12 + 9 * level)) {
    return call.fail(Status.OPERAND_INVALID, Reg.RCX, "the GPA is not aligned to its level");
  }
  return entry.aim(gpaLo, gpaHi, level);
}

function isAligned(lo: number, hi: number, bits: number): boolean {
  return bits < 32 ? (lo & ((1 << bits) - 1)) === 0 : lo === 0 && (hi & ((1 << (bits - 32)) - 1)) === 0;
}

/** Locks the tree, walks to `call.entry` and locks it. Its state is the caller's to check. */
export function walkAndLock(call: Call, td: Td, treeMode: Mode): SeptEntry | null {
  const { entry } = call;
  if (!call.lock(td, TD_LOCKS.SEPT_TREE, treeMode)) return null;
  if (!entry.walk(td.septRoot(0), td.rootLevel)) return failAt(call, entry, Status.EPT_WALK_FAILED);
  return lockReached(call, entry) ? entry : null;
}

/** Locks the entry at which a host's walk ended. If it is busy, the host gets it as the walk saw it. */
export function lockReached(call: Call, entry: SeptEntry): boolean {
  if (call.lockEntry(entry, Reg.RCX)) return true;
  reportEntry(call, entry);
  return false;
}

/** The PAMT entry of the page or table that an entry points to. The entry's lock covers its BEPOCH. */
export function targetPage(call: Call, entry: SeptEntry): PamtEntry {
  return call.pamtView().bind(entry.target, entry.is(SeptStates.LEAF) ? entry.level : Level.SIZE_4K);
}

/** `checkMapping`, `walkAndLock`, and the leaf table's check of the entry's state. */
export function lockMapping(call: Call, td: Td, minLevel: number, maxLevel: number, treeMode: Mode): SeptEntry | null {
  const entry = checkMapping(call, td, minLevel, maxLevel) && walkAndLock(call, td, treeMode);
  if (entry === null || entry.is(call.leaf.septStates)) return entry;
  return failAt(call, entry, Status.EPT_ENTRY_STATE_INCORRECT);
}

/** Checks that no VCPU can still use the entry, whose target is `page`. A TD that cannot run is excused. */
export function isBlockedAndTracked(call: Call, td: Td, entry: SeptEntry, page: PamtEntry): boolean {
  if (!isIn(td.opState, OpStates.TLB_TRACKING_REQUIRED) || !entry.is(SeptStates.TLB_TRACKING_REQUIRED)) return true;
  if (!entry.is(SeptStates.ANY_BLOCKED)) refuseAt(call, entry, Status.GPA_RANGE_NOT_BLOCKED);
  else if (td.epoch.isTracked(page.bepoch)) return true;
  else
    call.answer(
      Status.TLB_TRACKING_NOT_DONE,
      Reg.RCX,
      "a VCPU has been inside since the block, or no TRACK followed it",
    );
  return false;
}

/** Checks that no VCPU can still walk through a PT_TR page. */
export function isRetiredTableTracked(call: Call, td: Td, page: PamtEntry, operand: OperandId): boolean {
  if (!isIn(td.opState, OpStates.TLB_TRACKING_REQUIRED) || td.epoch.isTracked(page.bepoch)) return true;
  call.answer(
    Status.TLB_TRACKING_NOT_DONE,
    operand,
    "a VCPU has been inside since the PROMOTE, or no TRACK followed it",
  );
  return false;
}

/** A status about RCX, with the entry that caused it in RCX and RDX. */
export function refuseAt(call: Call, entry: SeptEntry, status: Status, reason = ""): Status {
  reportEntry(call, entry);
  return call.answer(status, Reg.RCX, reason);
}

export function failAt(call: Call, entry: SeptEntry, status: Status): null {
  refuseAt(call, entry, status);
  return null;
}

/** Parts of an entry as the CPU would have it, which is how the host is shown one. */
export const enum Architectural {
  /** R, W, Xs and Xu. */
  L2_TABLE = 0x407,
  /** Write-back, ignore PAT, and leaf. */
  LEAF = 0xf0,
  /** In the upper word. */
  SUPPRESS_VE = 1 << 31,
}

/** R, W and X as the hardware sees them. */
export function permissionsOf(state: SeptState): number {
  if (state === SeptState.NL_MAPPED || isIn(state, SeptStates.GUEST_FULLY_ACCESSIBLE_LEAF)) return 0b111;
  return isIn(state, SeptStates.GUEST_ACCESSIBLE_LEAF) ? 0b101 : 0;
}

/** Returns the entry's architectural content in RCX, and its level and state in RDX. */
export function reportEntry(call: Call, entry: SeptEntry): void {
  const { state } = entry;
  if (entry.is(SeptStates.LEAF)) {
    const frame = entry.target + entry.acceptProgress;
    const lo = (frame * Page.BYTES) | Architectural.LEAF | permissionsOf(state);
    call.regs.setWords(Reg.RCX, lo, (frame >>> 20) | Architectural.SUPPRESS_VE);
  } else {
    call.regs.setWords(Reg.RCX, permissionsOf(state), state === SeptState.FREE ? Architectural.SUPPRESS_VE : 0);
  }
  call.regs.setWords(Reg.RDX, entry.level | (PUBLIC_SEPT_STATE[state] << 8), 0);
}
