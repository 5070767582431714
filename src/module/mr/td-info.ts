import { Mode } from "../../abi/locks.js";
import { TDINFO_BYTES } from "../../abi/report.js";
import { sha384 } from "../../hw/sha384.js";
import type { Call } from "../call.js";
import { TdField, TdSlot } from "../state/layout.js";
import { TD_LOCKS, type Td } from "../state/td.js";

export const RTMRS = TdField.RTMR.fields;

export function rtmrBytes(td: Td, index: number): Uint8Array {
  return td.bytes(TdField.RTMR, index * TdField.RTMR.elements, TdField.RTMR.elements);
}

/** TDINFO_STRUCT is these, end to end. */
function fieldsOf(td: Td): Uint8Array[] {
  const { ATTRIBUTES, XFAM, MRTD, MRCONFIGID, MROWNER, MROWNERCONFIG, SERVTD_HASH } = TdField;
  return [
    ...[ATTRIBUTES, XFAM, MRTD, MRCONFIGID, MROWNER, MROWNERCONFIG].map((field) => td.bytes(field)),
    ...Array.from({ length: RTMRS }, (_, index) => rtmrBytes(td, index)),
    td.bytes(SERVTD_HASH),
  ];
}

export interface TdInfo {
  readonly bytes: Uint8Array;
  readonly hash: Uint8Array;
  readonly wasCached: boolean;
}

/** Locks the RTMRs and describes the TD. `ignored` has a bit for each field that is left as zeros. */
export function lockTdInfo(call: Call, td: Td, ignored = 0): TdInfo | null {
  if (!call.lock(td, TD_LOCKS.RTMR, Mode.SHARED)) return null;
  const bytes = new Uint8Array(TDINFO_BYTES);
  let offset = 0;
  for (const [i, field] of fieldsOf(td).entries()) {
    if (((ignored >> i) & 1) === 0) bytes.set(field, offset);
    offset += field.length;
  }
  if (ignored !== 0) return { bytes, hash: sha384(bytes), wasCached: false };

  // Readers fill the cache under a shared lock. They all write the same bytes, and the flag after them.
  const cache = td.bytes(TdSlot.TEE_INFO_HASH);
  const wasCached = td.load(TdSlot.TEE_INFO_HASH_VALID) !== 0;
  if (!wasCached) {
    cache.set(sha384(bytes));
    td.store(TdSlot.TEE_INFO_HASH_VALID, 1);
  }
  return { bytes, hash: cache.slice(), wasCached };
}
