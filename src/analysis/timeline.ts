import { hex } from "../abi/addresses.js";
import { LOCKS, lockName } from "../abi/names.js";
import { describeStatus } from "../abi/status-text.js";
import { Status } from "../abi/statuses.js";
import { ExitReason } from "../abi/vmx.js";
import { LEAF_TABLE, leafNamed } from "../module/leaf-table.js";
import { OUTCOME_NAMES, Outcome } from "../module/outcome.js";
import { NO_LP } from "./attribution.js";
import { RESIDENT_LOCKS } from "./call-observer.js";
import { type Lane, type LaneEvent, TD_EXIT } from "./lane.js";
import { Limit, NO_LOCK } from "./ledger.js";
import { nameOfHolder } from "./statistics.js";

/** The name of a slice in which a guest runs, which is also what a loser calls it. */
export const RUNNING_VCPU = "running-vcpu";

/** A call, or the stretch from a TD entry to its exit, within which the guest's calls lie. */
export interface Slice {
  readonly lp: number;
  /** A leaf, or RUNNING_VCPU. */
  readonly name: string;
  /** Nanoseconds from the start of the timeline. */
  readonly start: number;
  readonly end: number;
  readonly rcx: string | null;
  readonly result: string;
  readonly ok: boolean;
  /** The kinds of lock that it took. */
  readonly locks: readonly string[];
  readonly busy: {
    readonly lock: string | null;
    readonly holder: string | null;
    readonly holderLp: number | null;
    /** The index of the holder's slice, if that is in the timeline. */
    readonly holderSlice: number | null;
  } | null;
}

/** A stretch of a run, with every call that was made in it. */
export interface Timeline {
  readonly lps: number;
  /** Nanoseconds from the start of the run to that of the timeline. */
  readonly offset: number;
  /** In the order of their starts. */
  readonly slices: readonly Slice[];
}

const MAX_SLICES = 12_000;
const STEP = MAX_SLICES / 2;
const LOCK_KINDS = [...LOCKS.values()];
const VP_ENTER = leafNamed("TDH.VP.ENTER").index;

/** Takes the last stretch that all lanes cover, or with `busiest` the part of that with the most kinds of conflict. */
export function timelineOf(lanes: readonly Lane[], origin: number, busiest: boolean): Timeline {
  const recorded = lanes.map((lane) => lane.events());
  const from = Math.max(origin, ...recorded.map((events, lp) => (lanes[lp].wrapped ? events[0].start : origin)));
  const last = Math.max(from, ...recorded.map((events) => events.at(-1)?.end ?? from));
  const all = recorded.flatMap((events) => withGuests(events, from, last));
  const covered = all.filter(({ end }) => end >= from).sort((a, b) => a.start - b.start || b.end - a.end);
  const first = busiest ? busiestStretch(covered) : Math.max(0, covered.length - MAX_SLICES);
  const start = Math.max(from, covered[first]?.start ?? from);
  const stretch = covered.slice(0, first + MAX_SLICES).filter((event, i) => i >= first || event.end >= start);
  const end = Math.max(start, ...stretch.map((event) => event.start), stretch.at(-1)?.end ?? start);
  const slices = stretch.map((event) => sliceOf(event, start, end));
  return { lps: lanes.length, offset: Math.round(start - origin), slices: withHolders(slices) };
}

/** Stretches each TD exit back to its entry. An entry or an exit may lie outside what was recorded. */
function withGuests(events: readonly LaneEvent[], first: number, last: number): LaneEvent[] {
  let entry: LaneEvent | undefined;
  const stretched = events.map((event) => {
    if (event.leaf === VP_ENTER && event.outcome === Outcome.ENTERED) entry = event;
    if (event.leaf !== TD_EXIT) return event;
    const { end: start = Math.min(first, event.end), rcxLo = 0, rcxHi = 0 } = entry ?? {};
    entry = undefined;
    return { ...event, start, rcxLo, rcxHi };
  });
  return entry === undefined ? stretched : [...stretched, { ...entry, leaf: TD_EXIT, start: entry.end, end: last }];
}

/** The index at which the stretch begins. A long streak on one conflict shows less than a few of many. */
function busiestStretch(events: readonly LaneEvent[]): number {
  const score = (first: number): number => {
    const counts = new Map<number, number>();
    for (const { leaf, loss } of events.slice(first, first + MAX_SLICES)) {
      if (loss === null) continue;
      const pair = loss.holder * Limit.LEAVES + leaf;
      counts.set(pair, (counts.get(pair) ?? 0) + 1);
    }
    return [...counts.values()].reduce((total, count) => total + Math.log2(1 + count), 0);
  };
  let best = { first: 0, score: -1 };
  for (let first = events.length - MAX_SLICES; first > -STEP; first -= STEP) {
    const candidate = { first: Math.max(0, first), score: score(Math.max(0, first)) };
    if (candidate.score > best.score) best = candidate;
  }
  return best.first;
}

function sliceOf(event: LaneEvent, from: number, to: number): Slice {
  const { lp, leaf, outcome, loss } = event;
  const isGuest = leaf === TD_EXIT;
  const locks = isGuest ? RESIDENT_LOCKS : event.locks;
  const rcx = (BigInt(event.rcxHi >>> 0) << 32n) | BigInt(event.rcxLo >>> 0);
  const clip = (time: number): number => Math.round(Math.min(Math.max(time, from), to) - from);
  return {
    lp,
    name: isGuest ? RUNNING_VCPU : LEAF_TABLE[leaf].name,
    start: clip(event.start),
    end: clip(event.end),
    rcx: isGuest && rcx === 0n ? null : hex(rcx),
    result: isGuest && outcome === Outcome.ENTERED ? "still running" : describeResult(event),
    ok: outcome !== Outcome.HALTED && (outcome !== Outcome.RETURNED || event.status === Status.SUCCESS),
    locks: LOCK_KINDS.filter((kind) => (locks >> kind) & 1).map(lockName),
    busy: loss && {
      lock: loss.lock === NO_LOCK ? null : lockName(loss.lock),
      holder: nameOfHolder(loss.holder),
      holderLp: loss.holderLp === NO_LP ? null : loss.holderLp,
      holderSlice: null,
    },
  };
}

const COMMON_EXITS: ReadonlyMap<number, string> = new Map([
  [ExitReason.EXTERNAL_INTERRUPT, "an interrupt"],
  [ExitReason.EPT_VIOLATION, "an EPT violation"],
  [ExitReason.TDCALL, "TDG.VP.VMCALL"],
]);

export function describeResult({
  outcome,
  status,
  details,
}: Pick<LaneEvent, "outcome" | "status" | "details">): string {
  if (outcome === Outcome.RETURNED) return describeStatus(status, details);
  if (outcome !== Outcome.EXIT) return OUTCOME_NAMES[outcome];
  const cause = status === Status.SUCCESS ? COMMON_EXITS.get(details) : undefined;
  return cause === undefined ? `TD exit with ${describeStatus(status, details)}` : `TD exit for ${cause}`;
}

/** Finds, on the lane that a loser named, the call of that name which overlapped it. */
function withHolders(slices: readonly Slice[]): Slice[] {
  const byLane = new Map<string, number[]>();
  for (const [index, { lp, name }] of slices.entries()) {
    if (byLane.get(`${lp} ${name}`)?.push(index) === undefined) byLane.set(`${lp} ${name}`, [index]);
  }
  return slices.map((loser) => {
    const { busy } = loser;
    if (busy === null) return loser;
    const overlaps = (index: number): boolean => slices[index].start <= loser.end && slices[index].end >= loser.start;
    const candidates = byLane.get(`${busy.holderLp} ${busy.holder}`)?.filter(overlaps) ?? [];
    // A loser that was descheduled overlaps many, and nothing tells which it met.
    return { ...loser, busy: { ...busy, holderSlice: candidates.length === 1 ? candidates[0] : null } };
  });
}
