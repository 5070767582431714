import { Level, Page, pagesAt } from "../../abi/addresses.js";
import { Status } from "../../abi/statuses.js";
import { convertibleRanges, GIB } from "../../hw/config.js";
import type { Machine } from "../../hw/machine.js";
import { PAMT_ENTRY_BYTES } from "../state/pamt.js";

// TDMR_INFO, and what TDH.SYS.CONFIG demands of it. Any 64-bit values may be in it until it has passed.

export const MAX_TDMRS = 64;
export const MAX_RESERVED_AREAS = 16;
export const TDMR_INFO_ALIGNMENT = 512;

export interface Area {
  readonly base: bigint;
  readonly size: bigint;
}

export interface TdmrInfo extends Area {
  /** By level. */
  readonly pamts: readonly Area[];
  /** Their bases are offsets in the TDMR. */
  readonly reserved: readonly Area[];
}

/** Counted in pairs of a base and a size. */
const enum Pair {
  TDMR = 0,
  PAMT_1G = 1,
  PAMT_2M = 2,
  PAMT_4K = 3,
  RESERVED = 4,
}

export function readTdmrInfo({ memory }: Machine, hpa: number): TdmrInfo {
  const pair = (n: number): Area => ({
    base: memory.loadShared(hpa + 16 * n),
    size: memory.loadShared(hpa + 16 * n + 8),
  });
  return {
    ...pair(Pair.TDMR),
    pamts: [Pair.PAMT_4K, Pair.PAMT_2M, Pair.PAMT_1G].map(pair),
    reserved: Array.from({ length: MAX_RESERVED_AREAS }, (_, n) => pair(Pair.RESERVED + n)),
  };
}

export interface Refusal {
  readonly status: Status;
  /** A byte each: the TDMR; its PAMT's level or its reserved area; the TDMR that a PAMT overlaps. */
  readonly details: number;
  readonly reason: string;
}

function refusal(status: Status, reason: string, tdmr: number, part = 0, other = 0): Refusal {
  return { status, details: tdmr | (part << 8) | (other << 16), reason: `TDMR ${tdmr}: ${reason}` };
}

const LEVELS_UP = [Level.SIZE_4K, Level.SIZE_2M, Level.SIZE_1G];
const LEVELS_DOWN = [Level.SIZE_1G, Level.SIZE_2M, Level.SIZE_4K];
const PAMT_NAMES = ["its 4K PAMT", "its 2M PAMT", "its 1G PAMT"];

const endOf = ({ base, size }: Area): bigint => base + size;
const wraps = (area: Area): boolean => endOf(area) >= 1n << 64n;
const overlap = (a: Area, b: Area): boolean => a.base < endOf(b) && b.base < endOf(a);
const isAligned = ({ base, size }: Area, unit: number): boolean => (base | size) % BigInt(unit) === 0n;
const reachesKeyId = (machine: Machine, area: Area): boolean => endOf(area) > 1n << BigInt(machine.keyIdShift);

function isConvertible(machine: Machine, area: Area): boolean {
  return convertibleRanges(machine.config).some(({ base, end }) => base <= area.base && endOf(area) <= end);
}

/** What the reserved areas leave of a TDMR. */
function usableAreas(tdmr: TdmrInfo): Area[] {
  const areas: Area[] = [];
  let base = tdmr.base;
  for (const reserved of tdmr.reserved.filter(({ size }) => size > 0n)) {
    areas.push({ base, size: tdmr.base + reserved.base - base });
    base = tdmr.base + endOf(reserved);
  }
  return [...areas, { base, size: endOf(tdmr) - base }].filter(({ size }) => size > 0n);
}

/** Checks TDMR `n`, given that those before it have passed. */
export function checkTdmr(machine: Machine, tdmrs: readonly TdmrInfo[], n: number): Refusal | null {
  return (
    checkRange(machine, tdmrs, n) ??
    checkReservedAreas(tdmrs[n], n) ??
    checkPamtRanges(machine, tdmrs[n], n) ??
    checkPamtOverlaps(tdmrs, n) ??
    checkConvertible(machine, tdmrs[n], n)
  );
}

function checkRange(machine: Machine, tdmrs: readonly TdmrInfo[], n: number): Refusal | null {
  const tdmr = tdmrs[n];
  if (wraps(tdmr)) return refusal(Status.INVALID_TDMR, "it wraps around", n);
  if (n > 0 && tdmr.base < endOf(tdmrs[n - 1])) {
    return refusal(Status.NON_ORDERED_TDMR, "it starts before the previous one ends", n);
  }
  if (tdmr.size === 0n || !isAligned(tdmr, GIB))
    return refusal(Status.INVALID_TDMR, "it must be whole, aligned GiBs", n);
  return reachesKeyId(machine, tdmr) ? refusal(Status.INVALID_TDMR, "it reaches into the key id bits", n) : null;
}

function checkReservedAreas({ size, reserved }: TdmrInfo, n: number): Refusal | null {
  for (const [i, area] of reserved.entries()) {
    const refuse = (status: Status, reason: string): Refusal => refusal(status, `reserved area ${i} ${reason}`, n, i);
    if (area.size === 0n) {
      if (!reserved.at(i + 1)?.size) continue;
      return refuse(Status.NON_ORDERED_RESERVED_IN_TDMR, "is empty, and the next is not");
    }
    if (wraps(area)) return refuse(Status.INVALID_RESERVED_IN_TDMR, "wraps around");
    if (i > 0 && area.base < endOf(reserved[i - 1])) {
      return refuse(Status.NON_ORDERED_RESERVED_IN_TDMR, "starts before the previous one ends");
    }
    if (!isAligned(area, Page.BYTES)) return refuse(Status.INVALID_RESERVED_IN_TDMR, "is not aligned to 4 KiB");
    if (endOf(area) > size) return refuse(Status.INVALID_RESERVED_IN_TDMR, "runs past its end");
  }
  return null;
}

function checkPamtRanges(machine: Machine, { size, pamts }: TdmrInfo, n: number): Refusal | null {
  for (const level of LEVELS_DOWN) {
    const refuse = (reason: string): Refusal =>
      refusal(Status.INVALID_PAMT, `${PAMT_NAMES[level]} ${reason}`, n, level);
    const needed = (size / BigInt(pagesAt(level) * Page.BYTES)) * BigInt(PAMT_ENTRY_BYTES);
    if (!isAligned(pamts[level], Page.BYTES)) return refuse("is not aligned to 4 KiB");
    if (reachesKeyId(machine, pamts[level])) return refuse("reaches into the key id bits");
    if (pamts[level].size < needed) return refuse(`needs ${needed} bytes`);
  }
  return null;
}

function checkPamtOverlaps(tdmrs: readonly TdmrInfo[], n: number): Refusal | null {
  /** The first PAMT of TDMR `own`, from 4 KiB up, that overlaps some areas of TDMR `other`. */
  const clash = (
    own: number,
    other: number,
    what: string,
    areas: (level: Level) => readonly Area[],
  ): Refusal | null => {
    const level = LEVELS_UP.find((level) => areas(level).some((area) => overlap(tdmrs[own].pamts[level], area)));
    if (level === undefined) return null;
    return refusal(Status.PAMT_OVERLAP, `${PAMT_NAMES[level]} overlaps ${what} of TDMR ${other}`, own, level, other);
  };
  const inUsable = (own: number, other: number): Refusal | null =>
    clash(own, other, "the usable part", () => usableAreas(tdmrs[other]));

  let found = clash(n, n, "another PAMT", (level) => tdmrs[n].pamts.slice(level + 1)) ?? inUsable(n, n);
  for (let earlier = 0; earlier < n && found === null; earlier++) {
    found = inUsable(n, earlier) ?? inUsable(earlier, n) ?? clash(n, earlier, "a PAMT", () => tdmrs[earlier].pamts);
  }
  return found;
}

function checkConvertible(machine: Machine, tdmr: TdmrInfo, n: number): Refusal | null {
  const level = LEVELS_DOWN.find((level) => !isConvertible(machine, tdmr.pamts[level]));
  if (level !== undefined)
    return refusal(Status.PAMT_OUTSIDE_CMRS, `${PAMT_NAMES[level]} is not within a CMR`, n, level);
  if (usableAreas(tdmr).every((area) => isConvertible(machine, area))) return null;
  return refusal(Status.TDMR_OUTSIDE_CMRS, "a part that is not reserved is in no CMR", n);
}
