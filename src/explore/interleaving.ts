import type { Moment } from "./result.js";
import type { Reply } from "./thread/cast.js";

/** In a moment, this follows the name of a lock that is held shared. */
export const SHARED = " (shared)";

/** The longest loop that is folded, and what is kept of an interleaving that is still too long then. */
const LONGEST_LOOP = 24;
const KEPT_AT_START = 60;
const KEPT_AT_END = 240;
/** A fold must spare the reader at least this many moments. */
const LEAST_FOLDED = 6;

/** Puts the threads' accounts into one order, and folds the loops in it. */
export function interleavingOf(replies: readonly Reply[]): Moment[] {
  const from = Math.max(0, ...replies.map(({ moments, truncated }) => (truncated ? moments[0].step + 1 : 0)));
  const all = replies.flatMap(({ moments }) => moments).sort((a, b) => a.step - b.step);
  const moments = folded(all.filter(({ step }) => step >= from));
  const start = from === 0 ? KEPT_AT_START : 0;
  if (moments.length <= start + KEPT_AT_END) return moments;
  const end = moments.slice(-KEPT_AT_END);
  const text = `steps ${start === 0 ? 1 : moments[start].step} to ${end[0].step} are left out`;
  return [...moments.slice(0, start), { step: end[0].step, lp: end[0].lp, kind: "gap", text }, ...end];
}

function folded(moments: readonly Moment[]): Moment[] {
  const keys = moments.map(({ lp, kind, leaf, text }) => `${lp} ${kind} ${leaf} ${text}`);
  const shown: Moment[] = [];
  for (let at = 0; at < moments.length; ) {
    const { period, times } = loopAt(keys, at, moments[at].kind);
    shown.push(...moments.slice(at, at + period));
    if (times > 1) {
      const { step, lp } = moments[at + period * times - 1];
      const text = `from step ${moments[at].step} on, ${times - 1} more time${times === 2 ? "" : "s"}`;
      shown.push({ step, lp, kind: "gap", text: `the same again, ${text}` });
    }
    at += period * times;
  }
  return shown;
}

/** A loop is not begun in the middle of a call, whose lines would then be torn apart. */
function loopAt(keys: readonly string[], at: number, kind: Moment["kind"]): { period: number; times: number } {
  for (let period = 1; period <= LONGEST_LOOP && kind !== "return" && kind !== "busy"; period++) {
    let end = at + period;
    while (end < keys.length && keys[end] === keys[end - period]) end++;
    const times = Math.floor((end - at) / period);
    if (times > 2 && (times - 1) * period >= LEAST_FOLDED) return { period, times };
  }
  return { period: 1, times: 1 };
}
