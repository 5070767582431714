import { Level, NULL_PA } from "../../abi/addresses.js";
import { Reg } from "../../abi/registers.js";
import { TdLimit } from "../../abi/td-config.js";
import type { Call } from "../call.js";
import { lockPageToFree } from "../page-operands.js";
import type { PamtEntry } from "../state/pamt.js";
import type { Td } from "../state/td.js";
import { aliasOf } from "./aliases.js";
import type { SeptEntry } from "./entry.js";

// What the leaves that add or drop a Secure EPT page in each VM's tree share.

/** The locked pages of such a call, indexed by VM. A VM that it leaves alone has none. */
export type Tables = (PamtEntry | undefined)[];

/** Bit 63 of a page's register, in its upper word: ignored on input, and set on output if the page was not used. */
export const UNUSED = 1 << 31;

/** R8 carries L1's page, and R9 to R11 those of the L2 VMs. */
export function tableRegister(vm: number): Reg {
  return Reg.R8 + vm;
}

export function isOffered(call: Call, vm: number): boolean {
  return !call.regs.isAllOnes(tableRegister(vm));
}

export function markUnused({ regs }: Call, vm: number, unused = true): void {
  const reg = tableRegister(vm);
  regs.setWords(reg, regs.lo(reg), unused ? regs.hi(reg) | UNUSED : regs.hi(reg) & ~UNUSED);
}

/** Locks the page that a non-leaf entry leads to in VM `vm`'s tree. */
export function lockTable(call: Call, td: Td, entry: SeptEntry, vm: number): PamtEntry | null {
  const { target } = vm === 0 ? entry : aliasOf(call, td, entry, vm);
  return lockPageToFree(call, target, Level.SIZE_4K, Reg.RCX);
}

/** Version 1 of a leaf that drops pages names none until it has succeeded. */
export function reportNoTables(call: Call): void {
  if (call.version === 0) return;
  for (let vm = 1; vm <= TdLimit.L2_VMS; vm++) call.regs.set(tableRegister(vm), NULL_PA);
}

/** What such a leaf has done to its outputs by the time that it refuses a version. */
export function presetSeptOutputs(call: Call): void {
  call.regs.clearRange(Reg.RCX, Reg.RDX);
  if (call.leaf.name === "TDH.MEM.PAGE.PROMOTE" || call.leaf.name === "TDH.MEM.SEPT.REMOVE") reportNoTables(call);
}

export function reportDropped(call: Call, vm: number, table: PamtEntry): void {
  if (vm === 0) call.regs.setFrame(Reg.RCX, table.page);
  else if (call.version > 0) call.regs.setFrame(tableRegister(vm), table.page);
}
