import { RUNNING_VCPU, type Slice, type Timeline } from "../analysis/timeline.js";
import { inertJson } from "./markup.js";

export const PERFETTO_FORMAT = 1;

const PID = 1;
const NS_PER_MICROSECOND = 1000;

/** Each LP has a track for its calls and, below it, one for its locks. */
const callTrack = (lp: number): number => 2 * lp + 1;
const lockTrack = (lp: number): number => 2 * lp + 2;

/** Chrome's trace-event JSON: a slice for each call and each lock that it took, and arrows from holders to losers. */
export function perfetto(title: string, { lps, slices }: Pick<Timeline, "lps" | "slices">): string {
  const events = [
    { ph: "M", pid: PID, name: "process_name", args: { name: title } },
    ...Array.from({ length: lps }, (_, lp) => [
      ...trackEvents(callTrack(lp), `LP ${lp}`),
      ...trackEvents(lockTrack(lp), `LP ${lp} locks`),
    ]).flat(),
    ...slices.flatMap((slice, index) => [...sliceEvents(slice), ...arrowEvents(slice, index, slices)]),
  ];
  const head = `"format":${PERFETTO_FORMAT},"displayTimeUnit":"ns"`;
  return `{${head},"traceEvents":[\n${events.map(inertJson).join(",\n")}\n]}\n`;
}

function trackEvents(tid: number, name: string): object[] {
  return [
    { ph: "M", pid: PID, tid, name: "thread_name", args: { name } },
    { ph: "M", pid: PID, tid, name: "thread_sort_index", args: { sort_index: tid } },
  ];
}

function sliceEvents({ lp, name, start, end, rcx, result, locks, busy }: Slice): object[] {
  const span = { ph: "X", pid: PID, ts: start / NS_PER_MICROSECOND, dur: (end - start) / NS_PER_MICROSECOND };
  const args = { result, rcx, ...(busy && { lock: busy.lock, holder: busy.holder, holderLp: busy.holderLp }) };
  const cat = name === RUNNING_VCPU ? "guest" : busy === null ? "call" : "call,busy";
  return [
    { ...span, tid: callTrack(lp), cat, name, args },
    ...locks.map((lock) => ({ ...span, tid: lockTrack(lp), cat: "lock", name: lock })),
  ];
}

function arrowEvents(loser: Slice, id: number, slices: readonly Slice[]): object[] {
  const holder = slices[loser.busy?.holderSlice ?? -1];
  if (holder === undefined) return [];
  const flow = { pid: PID, cat: "busy", name: loser.busy?.lock ?? "busy", id };
  // Each end binds to the innermost slice that encloses it, and an arrow may not run backwards.
  const from = Math.min(holder.start + 1, holder.end);
  const to = Math.max(from, loser.end - 1, loser.start);
  return [
    { ...flow, ph: "s", tid: callTrack(holder.lp), ts: from / NS_PER_MICROSECOND },
    { ...flow, ph: "f", bp: "e", tid: callTrack(loser.lp), ts: to / NS_PER_MICROSECOND },
  ];
}
