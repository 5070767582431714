import { bytesAt } from "../../abi/addresses.js";
import type { MemoryRange } from "../../api/index.js";
import { alignDown, alignUp, GIB_1, KIB_4, MIB_2 } from "../memory/sizes.js";

export interface Tdmr extends MemoryRange {
  /** For 4 KiB, 2 MiB and 1 GiB. */
  readonly pamts: readonly MemoryRange[];
  readonly reserved: readonly MemoryRange[];
}

export interface MemoryPlan {
  readonly tdmrs: readonly Tdmr[];
  /** What is left for the host to allocate. */
  readonly free: readonly MemoryRange[];
}

const sizeOf = ({ base, end }: MemoryRange): number => end - base;

/** Gives each convertible range a TDMR, rounded out to whole GiB, and puts all PAMTs at the top of one range. */
export function planMemory(ranges: readonly MemoryRange[], pamtEntryBytes: readonly number[]): MemoryPlan {
  const spans = ranges.map(({ base, end }) => ({ base: alignDown(base, GIB_1), end: alignUp(end, GIB_1) }));
  const pamtSizes = spans.map((span) =>
    pamtEntryBytes.map((bytes, level) => alignUp((sizeOf(span) / bytesAt(level)) * bytes, KIB_4)),
  );
  const total = alignUp(
    pamtSizes.flat().reduce((sum, size) => sum + size),
    MIB_2,
  );
  // The low ranges have holes anyway, so PAMTs there spoil no whole GiB.
  const home = ranges.find((range) => sizeOf(range) >= 2 * total) as MemoryRange;
  const free = ranges.map((range) => (range === home ? { base: range.base, end: range.end - total } : range));

  let next = home.end - total;
  const tdmrs = spans.map((span, i) => ({
    ...span,
    pamts: pamtSizes[i].map((size) => {
      next += size;
      return { base: next - size, end: next };
    }),
    reserved: [
      { base: span.base, end: free[i].base },
      { base: free[i].end, end: span.end },
    ].filter((hole) => sizeOf(hole) > 0),
  }));
  return { tdmrs, free };
}

/** The 64-bit fields of TDMR_INFO. */
export function tdmrInfo(tdmr: Tdmr): number[] {
  const reserved = tdmr.reserved.map(({ base, end }) => ({ base: base - tdmr.base, end: end - tdmr.base }));
  return [tdmr, ...tdmr.pamts.toReversed(), ...reserved].flatMap((range) => [range.base, sizeOf(range)]);
}
