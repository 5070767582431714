import { CPUID_FIXED0_BITMAP, CpuidLeaf, type CpuidRow, cpuidTable, NO_SUBLEAF } from "../../abi/cpuid.js";
import { Feature, hasFeature } from "../../abi/features.js";
import { NO_FIELD } from "../../abi/metadata/field-id.js";
import { Status } from "../../abi/statuses.js";
import { hasBit } from "../../abi/td-config.js";
import type { Call } from "../call.js";
import { configurableBits } from "../cpu/cpuid-values.js";
import { TdField } from "../state/layout.js";
import type { Rule } from "./rule.js";

// The fields that hold a CPUID leaf in two elements: EAX and EBX, then ECX and EDX.

/** How a field code of CPUID_VALUES packs a leaf, a sub-leaf and, in bit 0, the element. */
const enum Code {
  SUBLEAF_SHIFT = 1,
  /** Seven bits of sub-leaf, and the flag that says that there is none. */
  SUBLEAF = 0xff,
  NO_SUBLEAF = 0x80,
  LEAF_SHIFT = 9,
  LEAF = 0x7f,
  EXTENDED_LEAF = 1 << 16,
  LIMIT = 1 << 17,
}

/** An element that no row uses, and that stands for every leaf which is known to be all zeros. */
const ZERO_ELEMENT = TdField.CPUID_VALUES.count - 1;
/** The bit of CPUID_FIXED0_BITMAP for the first extended leaf. */
const EXTENDED_BITS = 52;

function isFixedZero(leaf: number): boolean {
  if (leaf >= CpuidLeaf.FIRST_EXTENDED)
    return hasBit(CPUID_FIXED0_BITMAP, leaf - CpuidLeaf.FIRST_EXTENDED + EXTENDED_BITS);
  return leaf < EXTENDED_BITS && hasBit(CPUID_FIXED0_BITMAP, leaf);
}

function codeOf({ leaf, subleaf }: CpuidRow): number {
  const range = leaf >= CpuidLeaf.FIRST_EXTENDED ? Code.EXTENDED_LEAF : 0;
  return range | ((leaf & Code.LEAF) << Code.LEAF_SHIFT) | ((subleaf & Code.SUBLEAF) << Code.SUBLEAF_SHIFT);
}

function leafOf(code: number): [leaf: number, subleaf: number] {
  const leaf =
    ((code & Code.EXTENDED_LEAF) === 0 ? 0 : CpuidLeaf.FIRST_EXTENDED) + ((code >> Code.LEAF_SHIFT) & Code.LEAF);
  const subleaf = (code >> Code.SUBLEAF_SHIFT) & Code.SUBLEAF;
  return [leaf, (subleaf & Code.NO_SUBLEAF) === 0 ? subleaf : NO_SUBLEAF];
}

/** CPUID_VALUES. Enumeration offers a leaf that has no value all the same. */
export function cpuidValuesRule(features: bigint): Rule {
  const table = cpuidTable(features);
  const codes = new Map(table.rows.map((row) => [row.index, codeOf(row)]));
  return {
    codes: {
      codeOf(index) {
        const code = codes.get(index >> 1);
        return code === undefined ? null : code | (index & 1);
      },
      indexOf(code) {
        if (code >= Code.LIMIT) return -1;
        const [leaf, subleaf] = leafOf(code);
        const row = table.find(leaf, subleaf);
        if (row) return 2 * row.index + (code & 1);
        return hasFeature(features, Feature.VE_REDUCTION) && isFixedZero(leaf) ? ZERO_ELEMENT : -1;
      },
    },
    beforeRead: ({ call, td, index }) =>
      index !== ZERO_ELEMENT && td.get(TdField.CPUID_VALID, index >> 1) === 0
        ? call.answer(Status.METADATA_FIELD_NOT_READABLE, 0, "the TD has no value for this CPUID leaf")
        : Status.SUCCESS,
  };
}

function pair(low: number, high: number): bigint {
  return (BigInt(high >>> 0) << 32n) | BigInt(low >>> 0);
}

/** An element of CPUID_CONFIG_LEAVES. */
export function cpuidConfigLeaf(call: Call, index: number): bigint {
  const row = cpuidTable(call.machine.config.features).configurable.at(index);
  return row ? pair(row.leaf, row.subleaf) : NO_FIELD;
}

/** An element of CPUID_CONFIG_VALUES: the bits that the host may configure on this CPU. */
export function cpuidConfigValue(call: Call, index: number): bigint {
  const { config } = call.machine;
  const row = cpuidTable(config.features).configurable.at(index >> 1);
  if (!row) return 0n;
  const masks = configurableBits(config, row);
  return pair(masks[2 * (index & 1)], masks[2 * (index & 1) + 1]);
}
