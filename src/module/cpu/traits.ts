import { CPUID_FLAGS, FORCED_PARAVIRT_FEATURES, PARAVIRT_FEATURES, type ParavirtFeature } from "../../abi/cpuid.js";
import type { Trait } from "../../abi/msrs.js";
import { Attribute, TdControl, Xfam } from "../../abi/td-config.js";
import { Access } from "../../checkpoint/checkpoint.js";
import { type Slot, TdField, TdSlot } from "../state/layout.js";
import type { Td } from "../state/td.js";

const CPUID_WORDS: Slot = { at: TdField.CPUID_VALUES.at, stride: 1, count: 2 * TdField.CPUID_VALUES.count };

/** Whether the TD's virtual CPU has a feature, or the TD a setting. */
export function hasTrait(td: Td, trait: Trait): boolean {
  switch (trait) {
    case "PERFMON":
      return td.hasAttribute(Attribute.PERFMON);
    case "PKS":
      return td.hasAttribute(Attribute.PKS);
    case "PT":
      return hasComponents(td, Xfam.PT);
    case "CET":
      return hasComponents(td, Xfam.CET);
    case "ULI":
      return hasComponents(td, Xfam.ULI);
    case "LBR":
      return hasComponents(td, Xfam.LBR);
    case "ENUM_TOPOLOGY":
      return td.hasControl(TdControl.ENUM_TOPOLOGY);
    case "REDUCE_VE":
      return td.hasControl(TdControl.REDUCE_VE);
    case "EVENT_FILTERS":
      return td.get(TdSlot.EVENT_FILTERS_NUM) !== 0;
    default: {
      const { word, mask } = CPUID_FLAGS[trait];
      return visibleBits(td, trait, td.get(CPUID_WORDS, word) & mask) !== 0;
    }
  }
}

export function hasComponents(td: Td, components: Xfam): boolean {
  return (td.get(TdField.XFAM) & components) !== 0;
}

/** Of the CPUID bits of a feature, those that the guest sees. Under REDUCE_VE it must opt in to a paravirtualized one. */
export function visibleBits(td: Td, feature: keyof typeof CPUID_FLAGS, configured: number): number {
  const bit = PARAVIRT_FEATURES.indexOf(feature as ParavirtFeature);
  if (bit < 0) return configured;
  if (!td.hasControl(TdControl.REDUCE_VE)) {
    return FORCED_PARAVIRT_FEATURES.includes(PARAVIRT_FEATURES[bit]) ? CPUID_FLAGS[feature].mask : configured;
  }
  td.reach(Access.READ, TdField.FEATURE_PARAVIRT_CTRL);
  return td.bit(TdField.FEATURE_PARAVIRT_CTRL, bit) ? configured : 0;
}
