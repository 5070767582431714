import { bytesAt, Level, Page } from "../../abi/addresses.js";
import { checkRange } from "../../api/values.js";

/** The EPT level that maps a page: 0 for 4 KiB, 1 for 2 MiB and 2 for 1 GiB. */
export type PageLevel = 0 | 1 | 2;

export const KIB_4: number = bytesAt(Level.SIZE_4K);
export const MIB_2: number = bytesAt(Level.SIZE_2M);
export const GIB_1: number = bytesAt(Level.SIZE_1G);

export function alignDown(address: number, unit: number): number {
  return address - (address % unit);
}

export function alignUp(address: number, unit: number): number {
  return alignDown(address + unit - 1, unit);
}

/** Which entry of its table, at this level, maps the GPA. */
export function indexAt(gpa: number, level: number): number {
  return Math.floor(gpa / bytesAt(level)) % Page.ENTRIES;
}

/** The host's TDs have 48-bit GPAs, whose top bit makes an access a shared one. */
export const SHARED_BIT: number = 2 ** 47;

export function checkPrivateGpa(gpa: number): void {
  checkRange(gpa, 0, SHARED_BIT - 1, "a private GPA");
}
