import { type Frame, Level, NO_FRAME, Page, pagesAt } from "../abi/addresses.js";
import { Feature } from "../abi/features.js";
import { Mode } from "../abi/locks.js";
import type { Reg } from "../abi/registers.js";
import { PageType } from "../abi/states.js";
import { Status } from "../abi/statuses.js";
import { Access } from "../checkpoint/checkpoint.js";
import { FIRST_PRIVATE_KEY_ID, PHYSICAL_ADDRESS_BITS, SEAMRR } from "../hw/config.js";
import type { Call, OperandId } from "./call.js";
import { lockAct, overwrite } from "./phymem/act.js";
import type { PamtEntry } from "./state/pamt.js";
import type { Td } from "./state/td.js";

// Host physical addresses as operands: check one, find its PAMT entry, lock it and check its type.

/** The frame of an address given as two words, if it is aligned to `level`, has no key id and is in a TDMR. */
export function tdmrFrame(call: Call, lo: number, hi: number, level: Level, operand: OperandId): Frame {
  if ((lo & (pagesAt(level) * Page.BYTES - 1)) !== 0) {
    call.invalid(operand, "the address is not aligned to the page size");
  } else if (hi >>> (call.machine.keyIdShift - 32) !== 0) {
    call.invalid(operand, "the address has key id or reserved bits");
  } else {
    const frame = ((lo >>> 12) | (hi << 20)) as Frame;
    if (hi < 0x100 && call.pamt.covers(frame)) return frame;
    call.answer(Status.OPERAND_ADDR_RANGE_ERROR, operand, "the address is in no initialized TDMR");
  }
  return NO_FRAME;
}

/**
 * The PAMT walk. Locks the entries above the page shared, and its own in `mode`. It stops at `level`, or at a large
 * page that contains `frame`.
 */
export function walkPamt(call: Call, frame: Frame, level: Level, mode: Mode, operand: OperandId): PamtEntry | null {
  for (let at = Level.SIZE_1G; ; at--) {
    const entry = call.pamtView().bind(frame, at);
    const taken = at === Level.SIZE_4K ? mode : Mode.SHARED;
    if (!call.take(entry.lock, taken, operand)) return null;
    if (at === level || entry.type !== PageType.NDA)
      return taken === mode || call.upgrade(entry.lock, operand) ? entry : null;
  }
}

/** Locks the page at an address given as two words. Its type is checked last, so a busy status wins over a wrong type. */
export function lockPageAt(
  call: Call,
  lo: number,
  hi: number,
  operand: OperandId,
  type: PageType,
  mode: Mode,
  level: Level = Level.SIZE_4K,
): PamtEntry | null {
  const frame = tdmrFrame(call, lo, hi, level, operand);
  if (frame === NO_FRAME) return null;
  const entry = walkPamt(call, frame, level, mode, operand);
  if (entry === null) return null;
  if (type === PageType.NDA && mode === Mode.EXCLUSIVE) return checkFreePage(call, entry, level, operand);
  return isPage(call, entry, level, type, operand) ? entry : null;
}

function isPage(call: Call, entry: PamtEntry, level: Level, type: PageType, operand: OperandId): boolean {
  if (entry.level === level && entry.type === type) return true;
  call.answer(Status.PAGE_METADATA_INCORRECT, operand, "the page has another type or size");
  return false;
}

/** Checks that the entry that a walk has locked exclusively is a free page of this size, and readies it for a TD. */
export function checkFreePage(call: Call, page: PamtEntry, level: Level, operand: OperandId): PamtEntry | null {
  if (!isPage(call, page, level, PageType.NDA, operand)) return null;
  if (level !== Level.SIZE_4K && !page.areSmallPagesFree()) {
    return call.fail(Status.PAGE_METADATA_INCORRECT, operand, "a 4 KiB page inside it is not free");
  }
  return lockAct(call, page, operand) ? page : null;
}

/** Locks a page that the host offers. */
export function lockFreePage(call: Call, reg: Reg, level: Level = Level.SIZE_4K): PamtEntry | null {
  return lockPageAt(call, call.regs.lo(reg), call.regs.hi(reg), reg, PageType.NDA, Mode.EXCLUSIVE, level);
}

/** Locks a page that was found through a structure: its own entry only, without ancestors. */
export function lockKnownPage(
  call: Call,
  frame: Frame,
  level: Level,
  mode: Mode,
  operand: OperandId,
): PamtEntry | null {
  const entry = call.pamtView().bind(frame, level);
  return call.lockPamt(entry, mode, operand) ? entry : null;
}

/** `lockKnownPage`, for one that is to go back to the host. */
export function lockPageToFree(call: Call, frame: Frame, level: Level, operand: OperandId): PamtEntry | null {
  const page = lockKnownPage(call, frame, level, Mode.EXCLUSIVE, operand);
  return page !== null && lockAct(call, page, operand) ? page : null;
}

/** Makes a locked, free page the TD's. Its contents are the caller's business. */
export function assignPage(td: Td, page: PamtEntry, type: PageType): void {
  page.assign(type, td.frame);
  if (type === PageType.REG || type === PageType.EPT) page.bepoch = 0;
  td.addChildren(page.pages);
}

/** `assignPage`, for a page of the module's own, which starts as zeros. */
export function assignZeroedPage(call: Call, td: Td, page: PamtEntry, type: PageType): void {
  call.memory.claim(page.page, td.hkid);
  assignPage(td, page, type);
}

/** Gives a locked page of the TD back to the host. */
export function freePage(call: Call, td: Td, page: PamtEntry): void {
  td.addChildren(-page.pages);
  releasePage(call, page);
}

/** `freePage`, without the child count. With an ACT, the caller has overwritten a large page already. */
export function releasePage(call: Call, page: PamtEntry): void {
  call.reachPage(Access.WRITE, page.page);
  call.memory.release(page.page, page.pages);
  if (call.has(Feature.ACT) && page.level === Level.SIZE_4K) overwrite(call, page.page);
  page.type = PageType.NDA;
}

export const NO_ADDRESS = -1;

/** Checks the address of a buffer in the host's memory, and returns it without its key id. */
export function sharedAddress(call: Call, address: bigint, alignment: number, operand: OperandId): number {
  const [lo, hi] = [address, address >> 32n].map((word) => Number(BigInt.asIntN(32, word)));
  return sharedAddressAt(call, lo, hi, alignment, operand);
}

/** `sharedAddress`, for one given as two words. */
export function sharedAddressAt(call: Call, lo: number, hi: number, alignment: number, operand: OperandId): number {
  const shift = call.machine.keyIdShift - 32;
  const hpa = (hi & ((1 << shift) - 1)) * 2 ** 32 + (lo >>> 0);
  if ((lo & (alignment - 1)) !== 0) call.invalid(operand, "the buffer is not aligned");
  else if (hi >>> (PHYSICAL_ADDRESS_BITS - 32) !== 0) call.invalid(operand, "the address has reserved bits");
  else if (hi >>> shift >= FIRST_PRIVATE_KEY_ID) call.invalid(operand, "the address has a private key id");
  else if (hpa >= SEAMRR.base && hpa < SEAMRR.end) call.invalid(operand, "the address is in the SEAM range");
  else return hpa;
  return NO_ADDRESS;
}

export function sharedOperand(call: Call, reg: Reg, alignment: number): number {
  return sharedAddressAt(call, call.regs.lo(reg), call.regs.hi(reg), alignment, reg);
}
