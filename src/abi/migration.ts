/** MB_TYPE. */
export const enum BundleType {
  IMMUTABLE_STATE = 0,
  TD_STATE = 1,
  VCPU_STATE = 2,
  MEMORY = 16,
  EPOCH_TOKEN = 32,
  ABORT_TOKEN = 33,
}

/** Byte offsets in an MBMD. */
export const enum MbmdField {
  SIZE = 0,
  MIG_VERSION = 2,
  MIGS_INDEX = 4,
  MB_TYPE = 6,
  MB_COUNTER = 8,
  MIG_EPOCH = 12,
  IV_COUNTER = 16,
  /** Eight bytes whose meaning depends on MB_TYPE. */
  SPECIFIC = 24,
  NUM_SYS_MD_PAGES = 28,
  MAC = 32,
  END = 48,
}

export const MBMD_ALIGNMENT = 128;

/** MIG_EPOCH from the start token on. */
export const OUT_OF_ORDER_EPOCH = 0xffffffff;
export const MAX_EXPORTS = 0x7fffffff;

/** Counts of streams, the backward one included. */
export const enum StreamLimit {
  MIN = 2,
  MAX = 512,
}

export const enum ListFormat {
  GPA_ONLY = 0,
  GPA_AND_L2_ATTR = 1,
}

/** A GPA list entry's OPERATION. BLOCKW and RESTORE act on the odd ones and skip the rest. */
export const enum Operation {
  NOP = 0,
  MIGRATE = 1,
  CANCEL = 2,
  REMIGRATE = 3,
}

/** A GPA list entry's STATUS. */
export const enum EntryStatus {
  SUCCESS = 0,
  SKIPPED = 1,
  SEPT_WALK_FAILED = 2,
  SEPT_ENTRY_BUSY_HOST_PRIORITY = 3,
  SEPT_ENTRY_STATE_INCORRECT = 4,
  TLB_TRACKING_NOT_DONE = 5,
  OP_STATE_INCORRECT = 6,
  MIGRATED_IN_CURRENT_EPOCH = 7,
  MIG_BUFFER_NOT_AVAILABLE = 8,
  NEW_PAGE_NOT_AVAILABLE = 9,
  INVALID_PAGE_MAC = 10,
  DISALLOWED_IMPORT_OVER_REMOVED = 11,
  TD_PAGE_BUSY_HOST_PRIORITY = 12,
  L2_SEPT_WALK_FAILED = 13,
  ATTR_LIST_ENTRY_INVALID = 14,
  GPA_LIST_ENTRY_INVALID = 15,
  INVALID_MIGRATION_BUFFER_HPA = 16,
}

/** The low word of a GPA list entry, below the GPA. */
export const enum GpaEntryLow {
  /** LEVEL and the reserved bits. */
  MUST_BE_ZERO = 0x7b,
  PENDING = 1 << 2,
  L2_MAP_SHIFT = 7,
  L2_MAP = 7 << L2_MAP_SHIFT,
}

export const enum GpaEntryHigh {
  GPA = 0xfffff,
  OPERATION_SHIFT = 20,
  OPERATION = 3 << OPERATION_SHIFT,
  STATUS_SHIFT = 24,
  STATUS = 0x1f << STATUS_SHIFT,
  MUST_BE_ZERO = ~(GPA | OPERATION | STATUS),
}

/** GPA_LIST_INFO, as two words. PAGE_LIST_INFO is the same without a format or a first entry. */
export const enum ListInfo {
  FORMAT = 7,
  FIRST_ENTRY_SHIFT = 3,
  FIRST_ENTRY = 0x1ff << FIRST_ENTRY_SHIFT,
  HIGH_RESERVED = 7 << 20,
  HIGH_LAST_ENTRY_SHIFT = 23,
}

/** The address in GPA_LIST_INFO and PAGE_LIST_INFO. */
export const LIST_HPA = 0xf_ffff_ffff_f000n;
