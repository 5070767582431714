import { Level } from "../abi/addresses.js";
import { Mode } from "../abi/locks.js";
import { Operand } from "../abi/operands.js";
import type { Reg } from "../abi/registers.js";
import { isIn, Lifecycle, PageType, VcpuState } from "../abi/states.js";
import { Status } from "../abi/statuses.js";
import type { Call } from "./call.js";
import { lockKnownPage, lockPageAt } from "./page-operands.js";
import { TdField, VcpuField } from "./state/layout.js";
import { TD_LOCKS, type Td } from "./state/td.js";
import { NOT_ASSOCIATED, type Vcpu } from "./state/vcpu.js";

// The preamble that most leaves share: lock the TDR or TDVPR, check the TD, lock and check its OP_STATE.

/** Locks the TDR that `reg` names and points `td` at it. `flags` are the low bits that are not part of the address. */
export function lockTdr(call: Call, reg: Reg, mode: Mode, flags = 0, td: Td = call.td): Td | null {
  const page = lockPageAt(call, call.regs.lo(reg) & ~flags, call.regs.hi(reg), reg, PageType.TDR, mode);
  return page === null ? null : td.bind(page.page);
}

/** `lockTdr` and `checkTd`, with OP_STATE shared. Nobody else can hold that while the TDR is held exclusively. */
export function lockTd(call: Call, reg: Reg, mode: Mode, flags = 0): Td | null {
  const lo = call.regs.lo(reg) & ~flags;
  const hi = call.regs.hi(reg);
  const isShared = mode === Mode.SHARED;
  if (isShared && call.recentTd.lock(lo, hi, call.leaf.opStates)) return call.td;
  const td = lockTdr(call, reg, mode, flags) && checkTd(call, call.td, isShared ? Mode.SHARED : null);
  if (td !== null && isShared) call.recentTd.remember(lo, hi);
  return td;
}

/** Checks that the TD is alive and has its TDCS, locks OP_STATE in `mode` unless that is null, and checks it. */
export function checkTd(call: Call, td: Td, mode: Mode | null, opStates = call.leaf.opStates): Td | null {
  if (checkKeys(call, td) === null) return null;
  if (!td.hasTdcs) return call.fail(Status.TDCS_NOT_ALLOCATED);
  td.bindTdcs();
  if (mode !== null && !call.lock(td, TD_LOCKS.OP_STATE, mode)) return null;
  return isIn(td.opState, opStates) ? td : call.fail(Status.OP_STATE_INCORRECT);
}

export function checkKeys(call: Call, td: Td): Td | null {
  if (td.fatal) return call.fail(Status.TD_FATAL);
  return td.lifecycle === Lifecycle.KEYS_CONFIGURED ? td : call.fail(Status.TD_KEYS_NOT_CONFIGURED);
}

/** Locks the TDVPR that `reg` names and then its TDR, and points `call.vcpu` and `call.td` at them. */
export function lockTdvpr(call: Call, reg: Reg, mode: Mode, tdrMode: Mode = Mode.SHARED, highFlags = 0): Vcpu | null {
  const page = lockPageAt(call, call.regs.lo(reg), call.regs.hi(reg) & ~highFlags, reg, PageType.TDVPR, mode);
  if (page === null || lockKnownPage(call, page.owner, Level.SIZE_4K, tdrMode, Operand.TDR) === null) return null;
  call.td.bind(page.owner);
  return call.vcpu.bind(page.page);
}

/** `lockTdvpr` and `checkTd`, with OP_STATE shared. */
export function lockVcpu(call: Call, reg: Reg, mode: Mode, tdrMode: Mode = Mode.SHARED, highFlags = 0): Vcpu | null {
  const vcpu = lockTdvpr(call, reg, mode, tdrMode, highFlags);
  return vcpu === null || checkTd(call, call.td, Mode.SHARED) === null ? null : vcpu;
}

export const enum Association {
  REFUSED = 0,
  EXISTING = 1,
  NEW = 2,
}

/** Ties `call.vcpu` to this LP. The tie outlives the call, even one that then fails, until TDH.VP.FLUSH ends it. */
export function associate(call: Call, allowDisabled = false): Association {
  const { vcpu, cpu } = call;
  const state = vcpu.state;
  if (state !== VcpuState.READY && !(allowDisabled && state === VcpuState.DISABLED)) {
    call.answer(Status.VCPU_STATE_INCORRECT);
    return Association.REFUSED;
  }
  const lp = vcpu.compareExchange(VcpuField.ASSOC_LPID, NOT_ASSOCIATED, cpu.id);
  if (lp === cpu.id) return Association.EXISTING;
  if (lp !== NOT_ASSOCIATED) {
    call.answer(Status.VCPU_ASSOCIATED, 0, "another LP has the VCPU until TDH.VP.FLUSH runs there");
    return Association.REFUSED;
  }
  call.td.add(TdField.NUM_ASSOC_VCPUS, 1);
  return Association.NEW;
}

/** For a VCPU that is being set up, whose TDVPR is held exclusively. */
export function associateNewVcpu(call: Call): void {
  call.vcpu.set(VcpuField.ASSOC_LPID, call.cpu.id);
  call.td.add(TdField.NUM_ASSOC_VCPUS, 1);
}
