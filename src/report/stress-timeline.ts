import type { BusyStatistics } from "../analysis/statistics.js";
import { RUNNING_VCPU, type Slice, type Timeline } from "../analysis/timeline.js";
import { type PackedSlice, SliceKind, type TimelineData } from "./browser/page-data.js";
import { UNKNOWN_HOLDER } from "./digest.js";
import { type Markup, markup } from "./markup.js";
import { count, plural } from "./terminal.js";
import { duration } from "./units.js";

function kindOf({ name, ok, busy }: Slice): SliceKind {
  if (name === RUNNING_VCPU) return SliceKind.GUEST;
  if (busy !== null) return SliceKind.BUSY;
  return ok ? SliceKind.CALL : SliceKind.REFUSED;
}

function blameOf({ lock, holder, holderLp, holderSlice }: NonNullable<Slice["busy"]>): string {
  const what = lock ?? "What it needed";
  if (holder === null) return `${what} was held by a call that left no trace.`;
  if (holder === "host-priority") return `${what} was free, but reserved for the host.`;
  const who = `${holder === RUNNING_VCPU ? "a running VCPU" : holder}${holderLp === null ? "" : ` on LP ${holderLp}`}`;
  return `${what} was held by ${who}${holderSlice === null ? ", in a call that the timeline cannot single out." : ":"}`;
}

export function isInstanceOf(
  { name, busy }: Slice,
  { leaf, holder }: Pick<BusyStatistics, "leaf" | "holder">,
): boolean {
  return name === leaf && busy?.holder === holder;
}

/** It opens on the worst conflict that it has both sides of, or after a violation on the last call. */
export function packTimeline(
  { lps, slices }: Timeline,
  busy: readonly BusyStatistics[],
  failed: boolean,
): TimelineData {
  const texts = new Map<string, number>();
  const text = (value: string): number => texts.get(value) ?? texts.set(value, texts.size).size - 1;
  const packed = slices.map((slice): PackedSlice => {
    const { lp, start, end, name, result, rcx, locks, busy: lost } = slice;
    const call = [
      lp,
      start,
      end - start,
      kindOf(slice),
      text(name),
      text(result),
      text(rcx ?? ""),
      text(locks.join(", ")),
    ] as const;
    return lost === null
      ? call
      : [...call, [text(lost.holder ?? UNKNOWN_HOLDER), text(blameOf(lost)), lost.holderSlice]];
  });
  const linked = slices.filter((slice) => slice.busy !== null && slice.busy.holderSlice !== null);
  const worst = busy.find((row) => linked.some((slice) => isInstanceOf(slice, row)));
  const opening = failed
    ? slices.findLast((slice) => !slice.ok)
    : linked.find((slice) => worst !== undefined && isInstanceOf(slice, worst));
  return {
    lps,
    texts: [...texts.keys()],
    slices: packed,
    opening: opening === undefined ? null : slices.indexOf(opening),
  };
}

const BUTTONS = [
  ["p", "Previous busy"],
  ["n", "Next busy"],
  ["h", "Holder"],
  ["+", "Zoom in"],
  ["-", "Zoom out"],
  ["0", "All"],
];

const LEGEND = [
  ["call", "call"],
  ["bad", "busy"],
  ["refused", "other status"],
  ["guest", "guest runs"],
  ["holder", "holder"],
];

export function timelineSection(timeline: Timeline | undefined): Markup {
  if (timeline === undefined) {
    return markup`<h2>Timeline</h2><p class="faint">A saved result has none. <code>tdxsim stress --html FILE</code> records one.</p>`;
  }
  const calls = timeline.slices.filter(({ name }) => name !== RUNNING_VCPU);
  const busy = calls.filter((slice) => slice.busy !== null).length;
  return markup`<h2>Timeline</h2>
<section id="timeline" class="card">
<div class="bar">
<span>${BUTTONS.map(([key, label]) => markup`<button type="button" data-key="${key}">${label} <kbd>${key}</kbd></button> `)}</span>
<span class="faint">${LEGEND.map(([name, label]) => markup`<span class="key"><i style="background:var(--${name})"></i>${label}</span>`)}</span>
</div>
<canvas id="lanes" tabindex="0" role="application" aria-label="Calls on each LP over time" aria-describedby="keys"></canvas>
<div id="selection" aria-live="polite"></div>
<p id="keys" class="faint">Showing <span id="window"></span>: ${plural(calls.length, "call")}, ${count(busy)} busy, from ${duration(timeline.offset)} into the run. Other calls are counted but not drawn.
Click or use the arrow keys to select, drag or <kbd>a</kbd> <kbd>d</kbd> to pan, and scroll to zoom.</p>
</section>`;
}
