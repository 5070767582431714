import type { LeafName } from "../../../abi/leaves.js";
import { Accessor, type FieldRow, type FieldSpec, fieldSpec } from "../../../abi/metadata/field.js";
import { GLOBAL_ROWS } from "../../../abi/metadata/global.js";
import { L2_VMCS_ROWS } from "../../../abi/metadata/l2-vmcs.js";
import { TD_ROWS } from "../../../abi/metadata/td.js";
import { VCPU_ROWS } from "../../../abi/metadata/vcpu.js";
import { VMCS_ROWS } from "../../../abi/metadata/vmcs.js";
import type { RandomSource } from "../../../api/index.js";
import { l2Field } from "../../../host/fields.js";

const specsOf = (rows: readonly FieldRow[]): FieldSpec[] => rows.map(fieldSpec);

const VCPU_FIELDS = [
  ...specsOf([...VCPU_ROWS, ...VMCS_ROWS]),
  ...specsOf(L2_VMCS_ROWS).map((field) => ({ ...field, id: l2Field(field.id, 1) })),
];
const TD_FIELDS = specsOf(TD_ROWS);
/** By the second part of a leaf's name. */
const SCOPES: Readonly<Record<string, readonly FieldSpec[]>> = {
  SYS: specsOf(GLOBAL_ROWS),
  MNG: TD_FIELDS,
  VM: TD_FIELDS,
  SERVTD: TD_FIELDS,
  VP: VCPU_FIELDS,
};

const ATTEMPTS = 64;

/** An element of a field in the leaf's scope, and usually one that its caller may reach. */
export function pickField(random: RandomSource, leaf: LeafName, debug: boolean): bigint {
  const [side, scope, verb] = leaf.split(".");
  const host = debug && scope !== "SYS" ? Accessor.DEBUG_HOST : Accessor.HOST;
  const accessor = side === "TDH" ? host : scope === "SERVTD" ? Accessor.MIGRATION_TD : Accessor.GUEST;
  const isReachable = (field: FieldSpec): boolean =>
    (verb === "WR" ? field.writeMasks : field.readMasks)[accessor] !== 0n;
  let field = random.pick(SCOPES[scope]);
  for (let i = random.chance(0.9) ? 0 : ATTEMPTS; i < ATTEMPTS && !isReachable(field); i++)
    field = random.pick(SCOPES[scope]);
  return field.id + BigInt(field.codeStep * random.below(field.fields * field.elements));
}
