/** The states of an L1 Secure EPT entry, numbered densely so that one fits in four bits. */
export const enum SeptState {
  FREE = 0,
  REMOVED = 1,
  NL_MAPPED = 2,
  NL_BLOCKED = 3,
  MAPPED = 4,
  BLOCKED = 5,
  BLOCKEDW = 6,
  EXPORTED_BLOCKEDW = 7,
  EXPORTED_DIRTY = 8,
  EXPORTED_DIRTY_BLOCKEDW = 9,
  PENDING = 10,
  PENDING_BLOCKED = 11,
  PENDING_BLOCKEDW = 12,
  PENDING_EXPORTED_BLOCKEDW = 13,
  PENDING_EXPORTED_DIRTY = 14,
  PENDING_EXPORTED_DIRTY_BLOCKEDW = 15,
}

/** The number by which the host knows each state, indexed by `SeptState`. */
export const PUBLIC_SEPT_STATE: readonly number[] = [0, 5, 132, 129, 4, 1, 8, 9, 11, 12, 2, 3, 16, 17, 19, 20];

/** Sets of entry states, a bit for each. Test one with `isIn`. */
export const enum SeptStates {
  NON_LEAF = (1 << SeptState.NL_MAPPED) | (1 << SeptState.NL_BLOCKED),
  /** Every state that maps a page. */
  LEAF = 0xffff & ~(NON_LEAF | (1 << SeptState.FREE) | (1 << SeptState.REMOVED)),
  FIRST_TIME_IMPORT_ALLOWED = (1 << SeptState.FREE) | (1 << SeptState.REMOVED),
  TLB_TRACKING_REQUIRED = (1 << SeptState.NL_MAPPED) |
    (1 << SeptState.NL_BLOCKED) |
    (1 << SeptState.MAPPED) |
    (1 << SeptState.BLOCKED) |
    (1 << SeptState.BLOCKEDW) |
    (1 << SeptState.EXPORTED_DIRTY) |
    (1 << SeptState.EXPORTED_DIRTY_BLOCKEDW) |
    (1 << SeptState.PENDING) |
    (1 << SeptState.PENDING_BLOCKED) |
    (1 << SeptState.PENDING_BLOCKEDW) |
    (1 << SeptState.PENDING_EXPORTED_DIRTY) |
    (1 << SeptState.PENDING_EXPORTED_DIRTY_BLOCKEDW),
  ANY_BLOCKED = (1 << SeptState.NL_BLOCKED) | (1 << SeptState.BLOCKED) | (1 << SeptState.PENDING_BLOCKED),
  RE_IMPORT_ALLOWED = (1 << SeptState.MAPPED) | (1 << SeptState.PENDING),
  IMPORT_CANCEL_ALLOWED = (1 << SeptState.MAPPED) | (1 << SeptState.PENDING),
  MAPPED_OR_PENDING = (1 << SeptState.MAPPED) | (1 << SeptState.PENDING),
  GUEST_FULLY_ACCESSIBLE_LEAF = (1 << SeptState.MAPPED) | (1 << SeptState.EXPORTED_DIRTY),
  GUEST_ACCESSIBLE_LEAF = (1 << SeptState.MAPPED) |
    (1 << SeptState.BLOCKEDW) |
    (1 << SeptState.EXPORTED_BLOCKEDW) |
    (1 << SeptState.EXPORTED_DIRTY) |
    (1 << SeptState.EXPORTED_DIRTY_BLOCKEDW),
  LIVE_EXPORT_ALLOWED = (1 << SeptState.BLOCKEDW) |
    (1 << SeptState.EXPORTED_BLOCKEDW) |
    (1 << SeptState.EXPORTED_DIRTY_BLOCKEDW) |
    (1 << SeptState.PENDING_BLOCKEDW) |
    (1 << SeptState.PENDING_EXPORTED_BLOCKEDW) |
    (1 << SeptState.PENDING_EXPORTED_DIRTY_BLOCKEDW),
  EXPORT_CANCEL_ALLOWED = (1 << SeptState.EXPORTED_BLOCKEDW) |
    (1 << SeptState.EXPORTED_DIRTY) |
    (1 << SeptState.EXPORTED_DIRTY_BLOCKEDW) |
    (1 << SeptState.PENDING_EXPORTED_BLOCKEDW) |
    (1 << SeptState.PENDING_EXPORTED_DIRTY) |
    (1 << SeptState.PENDING_EXPORTED_DIRTY_BLOCKEDW),
  ANY_EXPORTED = (1 << SeptState.EXPORTED_BLOCKEDW) |
    (1 << SeptState.EXPORTED_DIRTY) |
    (1 << SeptState.EXPORTED_DIRTY_BLOCKEDW) |
    (1 << SeptState.PENDING_EXPORTED_BLOCKEDW) |
    (1 << SeptState.PENDING_EXPORTED_DIRTY) |
    (1 << SeptState.PENDING_EXPORTED_DIRTY_BLOCKEDW),
  ANY_EXPORTED_AND_NON_DIRTY = (1 << SeptState.EXPORTED_BLOCKEDW) | (1 << SeptState.PENDING_EXPORTED_BLOCKEDW),
  ANY_EXPORTED_AND_DIRTY = (1 << SeptState.EXPORTED_DIRTY) |
    (1 << SeptState.EXPORTED_DIRTY_BLOCKEDW) |
    (1 << SeptState.PENDING_EXPORTED_DIRTY) |
    (1 << SeptState.PENDING_EXPORTED_DIRTY_BLOCKEDW),
  ANY_PENDING = (1 << SeptState.PENDING) |
    (1 << SeptState.PENDING_BLOCKED) |
    (1 << SeptState.PENDING_BLOCKEDW) |
    (1 << SeptState.PENDING_EXPORTED_BLOCKEDW) |
    (1 << SeptState.PENDING_EXPORTED_DIRTY) |
    (1 << SeptState.PENDING_EXPORTED_DIRTY_BLOCKEDW),
  ANY_PENDING_AND_GUEST_ACCEPTABLE = (1 << SeptState.PENDING) | (1 << SeptState.PENDING_EXPORTED_DIRTY),
}

/** The states of an L2 Secure EPT entry, by the numbers that the host knows them by. */
export const enum L2State {
  FREE = 64,
  BLOCKED = 65,
  MAPPED = 68,
  NL_BLOCKED = 193,
  NL_MAPPED = 196,
}

/** One VM's 16 bits of GPA_ATTR. */
export const enum GpaAttribute {
  R = 1 << 0,
  W = 1 << 1,
  XS = 1 << 2,
  XU = 1 << 3,
  VGP = 1 << 4,
  PWA = 1 << 5,
  SSS = 1 << 6,
  RESERVED = 0x7f80,
  VALID = 1 << 15,
  /** An alias is created with any of these, and removed with the last. */
  PERMISSIONS = R | W | XS | XU,
}

/** In a VM's 16 bits of the mask that TDG.MEM.PAGE.ATTR.WR takes, where the attributes have VALID. */
const INVEPT = 1 << 15;

export function asksForInvept(mask: number): boolean {
  return (mask & INVEPT) !== 0;
}

export function areMarkedValid(attributes: number): boolean {
  return (attributes & GpaAttribute.VALID) !== 0;
}

/** Whether an alias with these attributes exists. */
export function hasPermissions(attributes: number): boolean {
  return (attributes & GpaAttribute.PERMISSIONS) !== 0;
}

export function mergeAttributes(old: number, given: number, mask: number): number {
  return (old & ~mask) | (given & mask) | GpaAttribute.VALID;
}

/** Whether an alias with these attributes would be no EPT misconfiguration. */
export function areLegalAttributes(attributes: number): boolean {
  if ((attributes & GpaAttribute.RESERVED) !== 0) return false;
  return (attributes & GpaAttribute.R) !== 0 || (attributes & (GpaAttribute.W | GpaAttribute.PWA)) === 0;
}

export function blocked(state: SeptState): SeptState {
  if (((1 << state) & SeptStates.NON_LEAF) !== 0) return SeptState.NL_BLOCKED;
  return ((1 << state) & SeptStates.ANY_PENDING) !== 0 ? SeptState.PENDING_BLOCKED : SeptState.BLOCKED;
}

/** What a blocked entry becomes when it is unblocked. Any other state stays. */
export function unblocked(state: SeptState): SeptState {
  if (state === SeptState.NL_BLOCKED) return SeptState.NL_MAPPED;
  if (state === SeptState.PENDING_BLOCKED) return SeptState.PENDING;
  return state === SeptState.BLOCKED ? SeptState.MAPPED : state;
}
