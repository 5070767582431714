import { Feature } from "../../abi/features.js";
import { Attribute, ConfigFlag, hasBit, TdControl } from "../../abi/td-config.js";
import { TdField } from "../state/layout.js";
import type { Element } from "./element.js";
import type { Rule } from "./rule.js";

// The controls that a guest sets for itself, and can then freeze with TD_CTLS.LOCK.

function bit(control: TdControl): bigint {
  return 1n << BigInt(control);
}

const IMPLIED_BY_REDUCE_VE = bit(TdControl.ENUM_TOPOLOGY) | bit(TdControl.VIRT_CPUID2);

function withImplied(controls: bigint): bigint {
  return hasBit(controls, TdControl.REDUCE_VE) ? controls | IMPLIED_BY_REDUCE_VE : controls;
}

/** An import brings the lock and what it froze in any order. */
function lockObjection(element: Element, value: bigint, old: bigint): string | null {
  return value !== old && !element.isMigrating && element.td.hasControl(TdControl.LOCK) ? "TD_CTLS.LOCK is set" : null;
}

export const LOCKABLE: Rule = { objection: lockObjection };

export const FEATURE_PARAVIRT_CTRL: Rule = { ...LOCKABLE, write: (element, value) => element.overwrite(value) };

export const TD_CTLS: Rule = {
  objection(element, written, old) {
    const { td } = element;
    const value = withImplied(written);
    const changesPendingVe = hasBit(value, TdControl.PENDING_VE_DISABLE) !== td.hasAttribute(Attribute.SEPT_VE_DISABLE);
    if (changesPendingVe && !td.hasConfigFlag(ConfigFlag.FLEXIBLE_PENDING_VE)) {
      return "PENDING_VE_DISABLE is fixed without CONFIG_FLAGS.FLEXIBLE_PENDING_VE";
    }
    if (hasBit(value, TdControl.ENUM_TOPOLOGY) && td.get(TdField.TOPOLOGY_ENUM_CONFIGURED) === 0) {
      return "ENUM_TOPOLOGY and REDUCE_VE need an x2APIC id for every VCPU";
    }
    if (element.isMigrating && hasBit(value, TdControl.REDUCE_VE)) {
      if (value !== written) return "REDUCE_VE comes without the controls that it implies";
      if (td.get(TdField.VE_REDUCTION_VALID) === 0) return "REDUCE_VE needs VE_REDUCTION_VALID";
    }
    return lockObjection(element, value, old);
  },
  // A module with VE_REDUCTION stores without comparing, so the last of two writers wins and neither is busy.
  write: (element, value) =>
    element.call.has(Feature.VE_REDUCTION) ? element.overwrite(withImplied(value)) : element.store(value),
};
