export const enum BindingState {
  NOT_BOUND = 0,
  PRE_BOUND = 1,
  BOUND = 2,
}

/** Byte offsets in an entry of SERVTD_BINDINGS_TABLE. */
export const enum BindingEntry {
  STATE = 0,
  TYPE = 2,
  ATTR = 8,
  UUID = 16,
  INFO_HASH = 48,
  END = 96,
}

/** The bits that SERVTD_ATTR may have. Bit 0 means nothing, and Intel's module accepts it all the same. */
export const SERVTD_ATTR_ALLOWED = 0x7ff_0000_0001n;

/** Of SERVTD_ATTR: a bit for each field of TDINFO, in order, that the service TD's hash leaves out. */
export function ignoredTdInfoFields(attributes: bigint): number {
  return Number(attributes >> 32n);
}
