/** The module's own state. */
export const enum SysState {
  INIT_PENDING = 0,
  INIT_DONE = 1,
  CONFIG_DONE = 2,
  READY = 3,
  SHUTDOWN = 4,
}

/** A key id's entry in the key ownership table. */
export const enum HkidState {
  FREE = 0,
  ASSIGNED = 1,
  FLUSHED = 2,
  RESERVED = 3,
}

/** TDR.LIFECYCLE_STATE. */
export const enum Lifecycle {
  HKID_ASSIGNED = 0,
  KEYS_CONFIGURED = 1,
  BLOCKED = 2,
  TEARDOWN = 3,
}

/** TDCS.OP_STATE. */
export const enum OpState {
  UNINITIALIZED = 0,
  INITIALIZED = 1,
  RUNNABLE = 2,
  LIVE_EXPORT = 3,
  PAUSED_EXPORT = 4,
  POST_EXPORT = 5,
  MEMORY_IMPORT = 6,
  STATE_IMPORT = 7,
  POST_IMPORT = 8,
  LIVE_IMPORT = 9,
  FAILED_IMPORT = 10,
}

/** Sets of operation states, a bit for each. Test one with `isIn`. */
export const enum OpStates {
  TLB_TRACKING_REQUIRED = (1 << OpState.RUNNABLE) | (1 << OpState.LIVE_EXPORT) | (1 << OpState.LIVE_IMPORT),
  ANY_FINALIZED = (1 << OpState.RUNNABLE) |
    (1 << OpState.LIVE_EXPORT) |
    (1 << OpState.PAUSED_EXPORT) |
    (1 << OpState.POST_EXPORT) |
    (1 << OpState.MEMORY_IMPORT) |
    (1 << OpState.STATE_IMPORT) |
    (1 << OpState.POST_IMPORT) |
    (1 << OpState.LIVE_IMPORT),
  ANY_INITIALIZED = ANY_FINALIZED | (1 << OpState.INITIALIZED) | (1 << OpState.FAILED_IMPORT),
  EXPORT_IN_ORDER = (1 << OpState.LIVE_EXPORT) | (1 << OpState.PAUSED_EXPORT),
  IMPORT_IN_ORDER = (1 << OpState.MEMORY_IMPORT) | (1 << OpState.STATE_IMPORT),
  IMPORT_OUT_OF_ORDER = (1 << OpState.POST_IMPORT) | (1 << OpState.LIVE_IMPORT),
  IMPORT_IN_PROGRESS = (1 << OpState.MEMORY_IMPORT) |
    (1 << OpState.STATE_IMPORT) |
    (1 << OpState.POST_IMPORT) |
    (1 << OpState.LIVE_IMPORT),
}

export function isIn(state: number, set: number): boolean {
  return (set & (1 << state)) !== 0;
}

/** TDVPS.VCPU_STATE. */
export const enum VcpuState {
  UNINITIALIZED = 0,
  READY = 2,
  ACTIVE = 4,
  DISABLED = 8,
  IMPORT = 16,
}

/** TDVPS.LAST_TD_EXIT. */
export const enum LastTdExit {
  ASYNC_FAULT = 0,
  ASYNC_TRAP = 1,
  TDVMCALL = 2,
}

/** A PAMT entry's page type. */
export const enum PageType {
  NDA = 0,
  RSVD = 1,
  PR = 2,
  REG = 3,
  TDR = 4,
  TDCX = 5,
  TDVPR = 6,
  TR = 7,
  EPT = 8,
}
