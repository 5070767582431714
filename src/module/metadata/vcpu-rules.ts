import { Accessor } from "../../abi/metadata/field.js";
import { Status } from "../../abi/statuses.js";
import { Verdict } from "../cpu/control-registers.js";
import { judgeMiscEnable } from "../guest/emulated-msrs.js";
import { hasDeliverableInterrupt } from "../guest/posted-interrupts.js";
import { l2MsrBitmaps, TdField, type VcpuField } from "../state/layout.js";
import type { Rule, Rules } from "./rule.js";
import { LOCKABLE } from "./td-controls.js";

/** In 64-bit elements. */
const enum Offset {
  XSAVE_HEADER = 64,
  XSAVE_HEADER_END = 72,
}

const XBUFF: Rule = {
  beforeWrite: ({ call, index, isMigrating }) =>
    !isMigrating && index >= Offset.XSAVE_HEADER && index < Offset.XSAVE_HEADER_END
      ? call.answer(Status.METADATA_FIELD_NOT_WRITABLE, 0, "the XSAVE header is the module's")
      : Status.SUCCESS,
};

/** An import is not judged: it may keep a bit from before the guest hid that feature with REDUCE_VE. */
const IA32_MISC_ENABLE: Rule = {
  objection: ({ call, isMigrating }, value) =>
    isMigrating || judgeMiscEnable(call, value) === Verdict.VALID ? null : "the guest could not write that either",
};

/** The shadow has what L1 asked for, and is all that L1 sees. The bitmap in force also has the module's intercepts. */
function msrBitmaps(vm: number): Rule {
  const shadow = l2MsrBitmaps(vm).ofL1;
  return {
    value: (element) =>
      element.scope.accessor === Accessor.DEBUG_HOST ? element.load() : element.call.vcpu.get64(shadow, element.index),
    write(element, value) {
      element.call.vcpu.set64(shadow, value, element.index);
      return element.store(value | element.td.get64(TdField.MSR_BITMAPS, element.index));
    },
  };
}

export const VCPU_RULES: Rules<typeof VcpuField> = {
  VCPU_STATE_DETAILS: { value: ({ call }) => Number(hasDeliverableInterrupt(call.vcpu)) },
  XBUFF,
  IA32_MISC_ENABLE,
  // Its mask says that a debug host may write it, but the module never lets one.
  XFAM: { beforeWrite: () => Status.METADATA_FIELD_NOT_WRITABLE },
  CPUID_SUPERVISOR_VE: LOCKABLE,
  CPUID_USER_VE: LOCKABLE,
  CPUID_CONTROL: LOCKABLE,
  L2_MSR_BITMAPS_1: msrBitmaps(1),
  L2_MSR_BITMAPS_2: msrBitmaps(2),
  L2_MSR_BITMAPS_3: msrBitmaps(3),
};
