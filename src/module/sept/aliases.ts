import { Reg } from "../../abi/registers.js";
import { GpaAttribute, hasPermissions, L2State, SeptStates } from "../../abi/sept-states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { Halt } from "../outcome.js";
import type { Td } from "../state/td.js";
import type { SeptEntry } from "./entry.js";
import type { L2Entry } from "./l2-entry.js";
import { Architectural } from "./operands.js";

// The L2 entries at the place of an L1 entry, whose lock covers them.

/** Walks VM `vm`'s cursor to the place of `entry`. Returns null, with the cursor where it stopped, if a table is missing. */
export function walkL2(call: Call, td: Td, entry: SeptEntry, vm: number): L2Entry | null {
  const l2 = call.l2Entry(vm);
  return l2.walkTo(td.septRoot(vm), td.rootLevel, entry) ? l2 : null;
}

/** The L2 entry of a VM for which `entry.isAliased`. */
export function aliasOf(call: Call, td: Td, entry: SeptEntry, vm: number): L2Entry {
  const alias = walkL2(call, td, entry, vm);
  if (alias === null) throw new Halt(`VM ${vm} has no Secure EPT page for one of its aliases`);
  return alias;
}

/** Gives each alias the state and the page that go with the copy in `entry`. `kept` masks its attributes. */
export function updateAliases(call: Call, td: Td, entry: SeptEntry, kept = -1): void {
  for (let vm = 1; vm <= td.l2Vms; vm++) {
    if (!entry.isAliased(vm)) continue;
    const alias = aliasOf(call, td, entry, vm);
    alias.store(entry.state, entry.is(SeptStates.LEAF) ? entry.target : alias.target, alias.attributes & kept);
  }
}

export function freeAliases(call: Call, td: Td, entry: SeptEntry): void {
  for (let vm = 1; vm <= td.l2Vms; vm++) if (entry.isAliased(vm)) aliasOf(call, td, entry, vm).free();
  entry.aliases = 0;
}

/** Creates, changes or, if `attributes` has no permission, frees the alias at which VM `vm`'s cursor stands. */
export function setAlias(call: Call, entry: SeptEntry, vm: number, attributes: number): void {
  const present = hasPermissions(attributes);
  if (present) call.l2Entry(vm).store(entry.state, entry.target, attributes & ~GpaAttribute.VALID);
  else if (entry.isAliased(vm)) call.l2Entry(vm).free();
  entry.setAliased(vm, present);
}

/** VM `vm`'s part of GPA_ATTR: 0 if it has no entry at this place. */
export function attributesOf(call: Call, td: Td, entry: SeptEntry, vm: number): number {
  if (!entry.isAliased(vm)) return 0;
  const alias = aliasOf(call, td, entry, vm);
  return GpaAttribute.VALID | (alias.isTable ? GpaAttribute.PERMISSIONS : alias.attributes);
}

/** VM `vm`'s 16 bits of a register that has as many for each VM. */
export function vmField(call: Call, reg: Reg, vm: number): number {
  return ((vm < 2 ? call.regs.lo(reg) : call.regs.hi(reg)) >>> (16 * (vm & 1))) & 0xffff;
}

/** Sets such a field, which was 0. */
export function setVmField({ regs }: Call, reg: Reg, vm: number, value: number): void {
  const bits = value << (16 * (vm & 1));
  regs.setWords(reg, regs.lo(reg) | (vm < 2 ? bits : 0), regs.hi(reg) | (vm < 2 ? 0 : bits));
}

/** Returns GPA_ATTR in `reg`. */
export function reportAttributes(call: Call, td: Td, entry: SeptEntry, reg: Reg): void {
  call.regs.clear(reg);
  for (let vm = 1; vm <= td.l2Vms; vm++) setVmField(call, reg, vm, attributesOf(call, td, entry, vm));
}

/** A status that names a VM and the level at which its cursor stands. */
export function answerAtL2(call: Call, vm: number, status: Status): Status {
  return call.answer(status, (vm << 16) | call.l2Entry(vm).level);
}

/** `answerAtL2`, with that entry in RCX and RDX. It is never a leaf, as the L1 entry at its place would be one too. */
export function failAtL2(call: Call, vm: number, status: Status): null {
  const { state, level } = call.l2Entry(vm);
  const permissions = state === L2State.NL_MAPPED ? Architectural.L2_TABLE : 0;
  call.regs.setWords(Reg.RCX, permissions, state === L2State.FREE ? Architectural.SUPPRESS_VE : 0);
  call.regs.setWords(Reg.RDX, level | (state << 8) | (vm << 16), 0);
  answerAtL2(call, vm, status);
  return null;
}

/** `walkL2`, for a host's leaf that reports a missing table. */
export function requireL2(call: Call, td: Td, entry: SeptEntry, vm: number): L2Entry | null {
  return walkL2(call, td, entry, vm) ?? failAtL2(call, vm, Status.L2_SEPT_WALK_FAILED);
}
