import type { FieldRow } from "../abi/metadata/field.js";
import { GLOBAL_ROWS } from "../abi/metadata/global.js";
import { L2_VMCS_ROWS } from "../abi/metadata/l2-vmcs.js";
import { TD_ROWS } from "../abi/metadata/td.js";
import { VCPU_ROWS } from "../abi/metadata/vcpu.js";
import { VMCS_ROWS } from "../abi/metadata/vmcs.js";

type Ids<Rows extends readonly FieldRow[]> = Readonly<Record<Rows[number][0], bigint>>;

function idsOf<Rows extends readonly FieldRow[]>(rows: Rows): Ids<Rows> {
  return Object.fromEntries(rows.map(([name, id]) => [name, id])) as Ids<Rows>;
}

// The identifiers of metadata fields, by name. Each further element of a field adds 1.
export const GLOBAL_FIELD: Ids<typeof GLOBAL_ROWS> = idsOf(GLOBAL_ROWS);
export const TD_FIELD: Ids<typeof TD_ROWS> = idsOf(TD_ROWS);
export const VCPU_FIELD: Ids<typeof VCPU_ROWS> = idsOf(VCPU_ROWS);
export const VMCS_FIELD: Ids<typeof VMCS_ROWS> = idsOf(VMCS_ROWS);
/** Without a class, which `l2Field` adds. */
export const L2_VMCS_FIELD: Ids<typeof L2_VMCS_ROWS> = idsOf(L2_VMCS_ROWS);

/** The first L2 VM's VMCS is class 36, and each further VM's is eight on. */
export function l2Field(id: bigint, vm: number): bigint {
  return id | (BigInt(36 + 8 * (vm - 1)) << 56n);
}
