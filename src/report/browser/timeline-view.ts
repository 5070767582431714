import { SliceKind, type TimelineData } from "./page-data.js";

export interface ViewSlice {
  readonly lp: number;
  readonly start: number;
  readonly end: number;
  readonly kind: SliceKind;
  readonly name: string;
  readonly result: string;
  readonly rcx: string;
  readonly locks: string;
  /** For a busy call: its holder's name, a sentence on it, and the index of its slice. */
  readonly holderName: string;
  readonly blame: string;
  readonly holder: number | null;
}

const NARROWEST_NS = 200;

/** What the timeline shows: a window of time, and a selected slice. */
export class TimelineView {
  readonly lps: number;
  readonly slices: readonly ViewSlice[];
  readonly length: number;
  from = 0;
  span: number;
  selected: ViewSlice | null = null;

  constructor({ lps, texts, slices }: TimelineData) {
    this.lps = lps;
    this.slices = slices.map(([lp, start, length, kind, name, result, rcx, locks, blame]) => ({
      lp,
      start,
      end: start + length,
      kind,
      name: texts[name],
      result: texts[result],
      rcx: texts[rcx],
      locks: texts[locks],
      holderName: blame ? texts[blame[0]] : "",
      blame: blame ? texts[blame[1]] : "",
      holder: blame?.[2] ?? null,
    }));
    this.span = this.length = this.slices.reduce((last, { end }) => Math.max(last, end), NARROWEST_NS);
  }

  /** The slice that made the selected one busy. */
  get holder(): ViewSlice | null {
    return this.slices[this.selected?.holder ?? -1] ?? null;
  }

  show(from: number, span: number): void {
    this.span = Math.min(Math.max(span, NARROWEST_NS), this.length);
    this.from = Math.min(Math.max(from, 0), this.length - this.span);
  }

  /** Keeps `pivot` where it is. By default that is the selected slice, if it is in view, or else the middle. */
  zoom(factor: number, pivot = this.focusTime()): void {
    const span = Math.min(Math.max(this.span / factor, NARROWEST_NS), this.length);
    this.show(pivot - ((pivot - this.from) * span) / this.span, span);
  }

  pan(screens: number): void {
    this.show(this.from + screens * this.span, this.span);
  }

  /** Selects a slice and moves to it, close enough to read it and with some of its holder in view. */
  visit(slice: ViewSlice | null | undefined): void {
    if (!slice) return;
    this.selected = slice;
    const length = slice.end - slice.start;
    const held = this.holder === null ? 0 : this.holder.end - this.holder.start;
    const span = Math.max(10 * length, Math.min(3 * held, 40 * length));
    this.show((slice.start + slice.end - span) / 2, span);
  }

  /** Selects a slice, and moves only if it is out of view. */
  reveal(slice: ViewSlice | null | undefined): void {
    if (!slice) return;
    this.selected = slice;
    if (slice.end < this.from || slice.start > this.from + this.span) this.show(slice.start - this.span / 2, this.span);
  }

  /** The next wanted slice after the selected one, or before it, going round at the ends. */
  neighbour(step: 1 | -1, wanted: (slice: ViewSlice) => boolean): ViewSlice | undefined {
    const { slices, selected } = this;
    const at = selected === null ? (step > 0 ? -1 : 0) : slices.indexOf(selected);
    for (let i = 1; i <= slices.length; i++) {
      const slice = slices[(at + step * i + 2 * slices.length) % slices.length];
      if (wanted(slice)) return slice;
    }
    return undefined;
  }

  /** The slice on a lane that is nearest to a time. Within `reach` of it, a busy call wins, and a call over a guest. */
  nearest(lp: number, time: number, reach = 0): ViewSlice | undefined {
    const distance = ({ start, end }: ViewSlice): number => Math.max(0, start - time, time - end);
    const rank = (slice: ViewSlice): number => (slice.kind === SliceKind.REFUSED ? SliceKind.CALL : slice.kind);
    const beyond = (slice: ViewSlice): number => Math.max(reach, distance(slice));
    return this.slices
      .filter((slice) => slice.lp === lp)
      .sort((a, b) => beyond(a) - beyond(b) || rank(b) - rank(a) || distance(a) - distance(b))[0];
  }

  focusTime(): number {
    const middle = this.selected === null ? -1 : (this.selected.start + this.selected.end) / 2;
    return middle >= this.from && middle <= this.from + this.span ? middle : this.from + this.span / 2;
  }
}
