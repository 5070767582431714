import { addressOf } from "../../abi/addresses.js";
import { Accessor } from "../../abi/metadata/field.js";
import { Status } from "../../abi/statuses.js";
import { TSC_TICKS_PER_MICROSECOND } from "../../hw/clock.js";
import { SeptEntry } from "../sept/entry.js";
import { Architectural, permissionsOf } from "../sept/operands.js";
import { TdField } from "../state/layout.js";
import { cpuidValuesRule } from "./cpuid-fields.js";
import { globalValue } from "./global-values.js";
import type { Rule, Rules } from "./rule.js";
import { FEATURE_PARAVIRT_CTRL, TD_CTLS } from "./td-controls.js";

const TICKS = BigInt(TSC_TICKS_PER_MICROSECOND);
const ALL_BITS = 0xffff_ffff_ffff_ffffn;

/** Microseconds outside, and TSC ticks inside. Intel's conversion keeps only 32 bits of the ticks. */
const HP_LOCK_TIMEOUT: Rule = {
  value: (element) => element.load() / TICKS,
  beforeWrite: (_, mask) => (mask === ALL_BITS ? Status.SUCCESS : Status.METADATA_WR_MASK_NOT_VALID),
  objection: (_, value) => (value < 10_000n || value > 100_000_000n ? "it must be from 10 ms to 100 s" : null),
  write: (element, value) => element.store(BigInt.asUintN(32, value * TICKS)),
};

const MIG_DEC_KEY: Rule = {
  write(element, value) {
    const status = element.store(value);
    if (status === Status.SUCCESS) element.td.store(TdField.MIG_DEC_KEY_SET, 1);
    return status;
  },
};

/** A migration TD gets a new key each time that it reads the first element, so no key is ever read twice. */
const MIG_ENC_KEY: Rule = {
  beforeRead(element) {
    if (element.index > 0 || element.scope.accessor !== Accessor.MIGRATION_TD) return Status.SUCCESS;
    const key = new BigUint64Array(element.field.elements);
    if (!element.call.cpu.rdrand(new Uint8Array(key.buffer))) return Status.RND_NO_ENTROPY;
    for (const [i, part] of key.entries()) element.after(i).overwrite(part);
    return Status.SUCCESS;
  },
};

const MIG_VERSION: Rule = {
  objection: ({ call }, value) =>
    value > globalValue(call, "MAX_EXPORT_VERSION") ? "the module has no such migration protocol" : null,
};

/** Our entries have a format of their own, so a debug host is shown what the CPU would have. A root has only tables. */
function septRoot(vm: number): Rule {
  return {
    value({ call, td, index }) {
      const entry = (vm === 0 ? call.otherEntry : call.otherL2Entry).bind(td.septRoot(vm), index, td.rootLevel);
      if (entry.target === 0) return BigInt.asUintN(32, BigInt(Architectural.SUPPRESS_VE)) << 32n;
      if (entry instanceof SeptEntry) return addressOf(entry.target) + permissionsOf(entry.state);
      return addressOf(entry.target) + (entry.permissions === 0 ? 0 : Architectural.L2_TABLE);
    },
  };
}

export function tdRules(features: bigint): Rules<typeof TdField> {
  return {
    HP_LOCK_TIMEOUT,
    TD_CTLS,
    FEATURE_PARAVIRT_CTRL,
    // Through the epoch, whose words pass the checkpoint as one.
    REFCOUNT: { value: ({ td, index }) => td.epoch.count(index) },
    CPUID_VALUES: cpuidValuesRule(features),
    MIG_DEC_KEY,
    MIG_ENC_KEY,
    MIG_VERSION,
    SEPT_ROOT: septRoot(0),
    L2_SEPT_ROOT_1: septRoot(1),
    L2_SEPT_ROOT_2: septRoot(2),
    L2_SEPT_ROOT_3: septRoot(3),
  };
}
