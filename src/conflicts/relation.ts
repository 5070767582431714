import { addressOf } from "../abi/addresses.js";
import { LockKind } from "../abi/locks.js";
import type { Attempt } from "./attempt.js";
import type { Footprint } from "./prober.js";

/** One of a call's locks. */
export interface Side {
  readonly footprint: Footprint;
  readonly at: number;
}

/** How much two calls must have in common to conflict, from the least to the most. */
export const enum Reach {
  MODULE = 0,
  TD = 1,
  VCPU_OR_STREAM = 2,
  GPA = 3,
  PAGE = 4,
}

const REACH = {
  any: Reach.MODULE,
  "same package": Reach.MODULE,
  "same TDMR": Reach.MODULE,
  "same TD": Reach.TD,
  "target TD": Reach.TD,
  "service TD": Reach.TD,
  "same VCPU": Reach.VCPU_OR_STREAM,
  "same stream": Reach.VCPU_OR_STREAM,
  "same GPA": Reach.GPA,
  "GPA within a merged range": Reach.GPA,
  "same page": Reach.PAGE,
  "same 2M block": Reach.PAGE,
  "page within a large page": Reach.PAGE,
  "TDR given as a page": Reach.PAGE,
  "TDVPR given as a page": Reach.PAGE,
  itself: Reach.PAGE,
} as const;

export type Relation = keyof typeof REACH;

export const RELATIONS = Object.keys(REACH) as Relation[];

export function reachOf(relation: Relation): Reach {
  return REACH[relation];
}

const BY_LOCK: ReadonlyMap<LockKind, Relation> = new Map<LockKind, Relation>([
  [LockKind.GLOBAL, "any"],
  [LockKind.KOT, "any"],
  [LockKind.S4, "any"],
  [LockKind.ACT, "same 2M block"],
  [LockKind.WBT, "same package"],
  [LockKind.TDMR, "same TDMR"],
  [LockKind.MIGSC, "same stream"],
]);

function isPamt(kind: LockKind | undefined): kind is LockKind {
  return kind === LockKind.PAMT_4K || kind === LockKind.PAMT_2M || kind === LockKind.PAMT_1G;
}

/** How the operands of two calls relate, given that they want the same lock. */
export function relationOf(holder: Side, contender: Side): Relation {
  const { kind, subject } = holder.footprint.holds[holder.at];
  const fixed = BY_LOCK.get(kind);
  if (fixed !== undefined) return fixed;
  if (kind === LockKind.SEPT_ENTRY)
    return isChild(holder) || isChild(contender) ? "GPA within a merged range" : "same GPA";
  if (kind !== LockKind.PAMT_4K && isPamt(kind)) {
    return isPassedThrough(holder) || isPassedThrough(contender) ? "page within a large page" : "same page";
  }
  const page = addressOf(subject);
  const roles = [holder, contender].map(({ footprint }) => roleOf(footprint.attempt, page, isPamt(kind)));
  if (roles[0] === "page" && roles[1] === "page") return "same page";
  if (roles.includes("page")) return roles.includes("VCPU") ? "TDVPR given as a page" : "TDR given as a page";
  if (roles.includes("VCPU")) return "same VCPU";
  return roles.find((role) => role === "service TD") ?? roles.find((role) => role === "target TD") ?? "same TD";
}

/** What a page is to the call that locks it. Null for any other lock, and for a large page that is only passed. */
export function lockedPageRole(side: Side): string | null {
  const { kind, subject } = side.footprint.holds[side.at];
  return isPamt(kind) && !isPassedThrough(side) ? roleOf(side.footprint.attempt, addressOf(subject), true) : null;
}

/** Whether an entry's lock is taken under its parent's. */
function isChild({ footprint: { holds }, at }: Side): boolean {
  return holds.findIndex(({ kind, until }) => kind === LockKind.SEPT_ENTRY && until > at) < at;
}

/** Whether a PAMT lock is taken only on the way down to a smaller page's. */
function isPassedThrough({ footprint: { holds }, at }: Side): boolean {
  const { kind, subject } = holds[at];
  const next = holds.at(at + 1);
  return isPamt(next?.kind) && next.kind === kind - 1 && next.subject >= subject;
}

function roleOf(
  { td, service, page: given }: Attempt,
  page: number,
  isPageLock: boolean,
): "page" | "VCPU" | "TD" | "service TD" | "target TD" {
  if (isPageLock && page === given) return "page";
  if (page === service?.tdr) return "service TD";
  if (page === td?.tdr) return service === undefined ? "TD" : "target TD";
  return td?.vcpus.includes(page) || service?.vcpus.includes(page) ? "VCPU" : "page";
}
