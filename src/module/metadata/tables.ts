import { hasFeature } from "../../abi/features.js";
import { type FieldRow, fieldSpec } from "../../abi/metadata/field.js";
import { withClassCode } from "../../abi/metadata/field-id.js";
import { GLOBAL_ROWS } from "../../abi/metadata/global.js";
import { DEVICE_ROWS, REVISED_ROWS } from "../../abi/metadata/later.js";
import { type Field, TdField, VcpuField, VmcsField } from "../state/layout.js";
import { globalValue } from "./global-values.js";
import type { Entry, Rule } from "./rule.js";
import { tdRules } from "./td-rules.js";
import { VCPU_RULES } from "./vcpu-rules.js";
import { vmcsRule } from "./vmcs-rules.js";

/** Indexed by `Context`, each in the order of enumeration. */
export type Tables = readonly (readonly Entry[])[];

const PLAIN: Rule = {};
const REVISIONS = REVISED_ROWS.map(fieldSpec);
const TABLES = new Map<bigint, Tables>();

/** The fields of a module with these features. */
export function tablesFor(features: bigint): Tables {
  let tables = TABLES.get(features);
  if (tables === undefined) {
    tables = [globalEntries(), tdEntries(features), vcpuEntries(features)].map((table) =>
      table.filter(({ feature }) => feature === null || hasFeature(features, feature)),
    );
    TABLES.set(features, tables);
  }
  return tables;
}

/** A field that has no storage, and only a value. */
function computed(row: FieldRow, value: NonNullable<Rule["value"]>): Entry {
  const spec = fieldSpec(row);
  return { ...spec, at: 0, stride: 1, count: spec.fields * spec.elements, vm: 0, rule: { value } };
}

function globalEntries(): Entry[] {
  return GLOBAL_ROWS.map((row) => computed(row, ({ call, index }) => globalValue(call, row[0], index)));
}

function revised(field: Field, features: bigint): Field {
  const spec = REVISIONS.find(({ name, id }) => name === field.name && id === field.id);
  return spec?.feature != null && hasFeature(features, spec.feature) ? { ...field, ...spec } : field;
}

function entriesOf(fields: Record<string, Field>, rules: Partial<Record<string, Rule>>, features: bigint): Entry[] {
  return Object.values(fields).map((field) => ({
    ...revised(field, features),
    vm: Number(/^L2_.*_(\d)$/.exec(field.name)?.[1] ?? 0),
    rule: rules[field.name] ?? PLAIN,
  }));
}

function tdEntries(features: bigint): Entry[] {
  const devices = DEVICE_ROWS.map((row) => computed(row, () => 0));
  // The sort is stable, so only whole classes move.
  return [...entriesOf(TdField, tdRules(features), features), ...devices].sort((a, b) => a.classCode - b.classCode);
}

function vmcsEntries(vm: number, classCode: number, features: bigint): Entry[] {
  return Object.values(VmcsField[vm]).map((field) => ({
    ...(vm === 0 ? field : revised(field, features)),
    id: withClassCode(field.id, classCode),
    classCode,
    vm,
    rule: vmcsRule(field, vm),
  }));
}

function vcpuEntries(features: bigint): Entry[] {
  const tdvps = entriesOf(VcpuField, VCPU_RULES, features).flatMap((entry) =>
    entry.name.startsWith("L2_VMCS_") ? vmcsEntries(entry.vm, entry.classCode, features) : entry,
  );
  return [...vmcsEntries(0, 0, features), ...tdvps];
}
