import { Feature, hasFeature } from "../../abi/features.js";
import {
  MSR_BITMAP_BASES,
  MSR_BITMAP_RANGE,
  MSR_ROWS,
  MsrAction,
  type MsrRow,
  type MsrRule,
  UNLISTED_MSR,
  VE_REDUCTION_MSR_ROWS,
} from "../../abi/msrs.js";
import { type Slot, TdField } from "../state/layout.js";
import type { Structure } from "../state/structure.js";
import type { Td } from "../state/td.js";
import { hasTrait } from "./traits.js";

const NO_BIT = -1;

/** An access's bit in an MSR bitmap: the reads of both ranges come before the writes. */
function bitOf(msr: number, write: boolean): number {
  const range = MSR_BITMAP_BASES.findIndex((base) => msr >= base && msr < base + MSR_BITMAP_RANGE);
  return range < 0 ? NO_BIT : ((write ? 2 : 0) + range) * MSR_BITMAP_RANGE + msr - MSR_BITMAP_BASES[range];
}

/** An MSR that bitmaps do not cover is always intercepted. */
export function isIntercepted(owner: Structure, bitmaps: Slot, msr: number, write: boolean): boolean {
  const bit = bitOf(msr, write);
  return bit === NO_BIT || owner.bit(bitmaps, bit);
}

/** The row of each MSR that has one. */
function byMsr(rows: readonly MsrRow[]): ReadonlyMap<number, MsrRow> {
  const map = new Map<number, MsrRow>();
  for (const row of rows) for (let msr = row[0]; msr <= row[1]; msr++) map.set(msr, row);
  return map;
}

const BASE_ROWS = byMsr(MSR_ROWS);
const VE_REDUCTION_ROWS = byMsr(VE_REDUCTION_MSR_ROWS);

function resolve(td: Td, rule: MsrRule): MsrAction {
  return typeof rule === "number" ? rule : resolve(td, hasTrait(td, rule.trait) ? rule.present : rule.absent);
}

export function msrAction(features: bigint, td: Td, msr: number, write: boolean): MsrAction {
  if (bitOf(msr, write) === NO_BIT) return MsrAction.NON_CONFIG_VE;
  const row = (hasFeature(features, Feature.VE_REDUCTION) && VE_REDUCTION_ROWS.get(msr)) || BASE_ROWS.get(msr);
  return resolve(td, row === undefined ? UNLISTED_MSR : row[write ? 3 : 2]);
}

function mayBeNative(rule: MsrRule): boolean {
  return typeof rule === "number" ? rule === MsrAction.NATIVE : mayBeNative(rule.present) || mayBeNative(rule.absent);
}

const EVER_NATIVE = MSR_ROWS.filter(([, , read, write]) => mayBeNative(read) || mayBeNative(write));

/** Intercepts every access but the native ones, which depend on nothing that the TD can change. */
export function setUpMsrBitmaps(features: bigint, td: Td): void {
  const bitmaps = td.bytes(TdField.MSR_BITMAPS).fill(0xff);
  for (const [first, last] of EVER_NATIVE) {
    for (const write of [false, true]) {
      if (msrAction(features, td, first, write) !== MsrAction.NATIVE) continue;
      const end = bitOf(last, write);
      for (let bit = bitOf(first, write); bit <= end; bit++) bitmaps[bit >> 3] &= ~(1 << (bit & 7));
    }
  }
}
