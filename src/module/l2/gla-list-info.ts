import { Page } from "../../abi/addresses.js";
import { Reg } from "../../abi/registers.js";
import type { Registers } from "../../hw/registers.js";

/** GLA_LIST_INFO, in the lower and the upper word of RDX. */
const enum Layout {
  FIRST = 0x1ff,
  RESERVED = 0xe00,
  GPA_HI = 0xfffff,
  /** With the two reserved bits above it. */
  COUNT_SHIFT = 20,
}

/** A page of linear addresses, and the entries of it that are still to do. */
export interface GlaListInfo {
  readonly gpaLo: number;
  readonly gpaHi: number;
  next: number;
  readonly end: number;
}

/** Null if a reserved bit is set, or the list runs past its page. */
export function readGlaListInfo(regs: Registers): GlaListInfo | null {
  const [lo, hi] = [regs.lo(Reg.RDX), regs.hi(Reg.RDX)];
  const next = lo & Layout.FIRST;
  const end = next + (hi >>> Layout.COUNT_SHIFT);
  if ((lo & Layout.RESERVED) !== 0 || end > Page.ENTRIES) return null;
  return { gpaLo: lo & -Page.BYTES, gpaHi: hi & Layout.GPA_HI, next, end };
}

/** FIRST_ENTRY wraps to 0 after the last entry of the page. */
export function writeGlaListInfo(regs: Registers, { gpaLo, gpaHi, next, end }: GlaListInfo): void {
  regs.setWords(Reg.RDX, gpaLo | (next & Layout.FIRST), gpaHi | ((end - next) << Layout.COUNT_SHIFT));
}
