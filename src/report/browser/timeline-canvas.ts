import { duration } from "../units.js";
import { colour } from "./dom.js";
import { SliceKind } from "./page-data.js";
import type { TimelineView, ViewSlice } from "./timeline-view.js";

const enum Layout {
  GUTTER = 56,
  OVERVIEW = 20,
  /** Where the lanes begin, below the overview and the axis. */
  TOP = 48,
  TALLEST_LANE = 38,
  LOWEST_LANE = 12,
  LANES = 480,
  TICK_SPACING = 120,
  LEAST_LABELLED = 28,
}

/** By `SliceKind`, in the order in which they are painted. */
const FILLS = ["guest", "call", "refused", "bad"];

interface Box {
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
}

/** Paints a `TimelineView`, and maps points back to it. */
export class TimelineCanvas {
  private readonly pen: CanvasRenderingContext2D;
  private readonly lane: number;

  constructor(
    private readonly canvas: HTMLCanvasElement,
    private readonly view: TimelineView,
  ) {
    this.pen = canvas.getContext("2d") as CanvasRenderingContext2D;
    this.lane = Math.max(Layout.LOWEST_LANE, Math.min(Layout.TALLEST_LANE, Math.floor(Layout.LANES / view.lps)));
    canvas.style.height = `${Layout.TOP + this.lane * view.lps}px`;
  }

  get width(): number {
    return this.canvas.clientWidth - Layout.GUTTER;
  }

  /** From 0 at the left of the lanes to 1 at their right. */
  fractionAt(x: number): number {
    return (x - Layout.GUTTER) / this.width;
  }

  /** Negative above the lanes. */
  laneAt(y: number): number {
    return Math.floor((y - Layout.TOP) / this.lane);
  }

  paint(): void {
    const { canvas, pen, view } = this;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = `${Math.min(12, this.lane - 2)}px system-ui, sans-serif`;
    pen.textBaseline = "middle";
    this.paintOverview();
    this.paintLanes();
    pen.beginPath();
    pen.rect(Layout.GUTTER, Layout.OVERVIEW, this.width, canvas.clientHeight);
    pen.clip();
    this.paintAxis();
    const visible = view.slices.filter(({ start, end }) => end >= view.from && start <= view.from + view.span);
    for (const kind of FILLS.keys()) this.paintSlices(kind, visible);
    if (view.selected !== null) this.paintSelection(view.selected, view.holder);
  }

  private xOf(time: number): number {
    return Layout.GUTTER + ((time - this.view.from) / this.view.span) * this.width;
  }

  private boxOf({ lp, start, end, kind }: ViewSlice): Box {
    const inset = Math.round(this.lane * (kind === SliceKind.GUEST ? 0.06 : 0.2));
    const x = Math.max(this.xOf(start), Layout.GUTTER - 4);
    const least = kind === SliceKind.BUSY ? 3 : 1;
    const width = Math.max(least, Math.min(this.xOf(end), Layout.GUTTER + this.width + 4) - x - 0.5);
    return { x, y: Layout.TOP + lp * this.lane + inset, width, height: this.lane - 2 * inset };
  }

  /** The whole timeline in one strip: where the busy calls are, and which part is in view. */
  private paintOverview(): void {
    const { pen, view, width } = this;
    const xOf = (time: number): number => Layout.GUTTER + (time / view.length) * width;
    pen.fillStyle = colour("faint");
    pen.fillText("all", 4, Layout.OVERVIEW / 2);
    pen.fillStyle = colour("stripe");
    pen.fillRect(Layout.GUTTER, 0, width, Layout.OVERVIEW);
    pen.fillStyle = colour("bad");
    for (const { kind, start } of view.slices)
      if (kind === SliceKind.BUSY) pen.fillRect(xOf(start), 5, 1.5, Layout.OVERVIEW - 10);
    pen.strokeStyle = colour("accent");
    pen.lineWidth = 2;
    pen.strokeRect(xOf(view.from) - 1, 1, Math.max(4, (view.span / view.length) * width), Layout.OVERVIEW - 2);
  }

  private paintLanes(): void {
    const { pen, lane } = this;
    const [faint, rule] = [colour("faint"), colour("rule")];
    for (let lp = 0; lp < this.view.lps; lp++) {
      pen.fillStyle = faint;
      pen.fillText(`LP ${lp}`, 4, Layout.TOP + (lp + 0.5) * lane);
      pen.fillStyle = rule;
      pen.fillRect(0, Layout.TOP + lp * lane, Layout.GUTTER + this.width, 1);
    }
  }

  /** The first tick gives the time, and the others count from it, which keeps them short at any zoom. */
  private paintAxis(): void {
    const { pen, view } = this;
    const least = (view.span * Layout.TICK_SPACING) / this.width;
    const decade = 10 ** Math.floor(Math.log10(least));
    const step = decade * ([1, 2, 5].find((factor) => factor * decade >= least) ?? 10);
    const first = Math.ceil(view.from / step) * step;
    for (let time = first; time <= view.from + view.span; time += step) {
      pen.fillStyle = colour("rule");
      pen.fillRect(this.xOf(time), Layout.OVERVIEW + 8, 1, this.canvas.clientHeight);
      pen.fillStyle = colour("faint");
      pen.fillText(time === first ? duration(time) : `+${duration(time - first)}`, this.xOf(time) + 4, Layout.TOP - 11);
    }
  }

  private paintSlices(kind: SliceKind, visible: readonly ViewSlice[]): void {
    const { pen } = this;
    const fill = colour(FILLS[kind]);
    const ink = colour(kind === SliceKind.BUSY ? "card" : "ink");
    for (const slice of visible.filter((each) => each.kind === kind)) {
      const { x, y, width, height } = this.boxOf(slice);
      pen.fillStyle = fill;
      pen.fillRect(x, y, width, height);
      if (width < Layout.LEAST_LABELLED || kind === SliceKind.GUEST) continue;
      // As much of the name's end as fits, since that is what tells leaves apart.
      const parts = slice.name.split(".");
      const label = parts
        .map((_, i) => parts.slice(i).join("."))
        .find((text) => pen.measureText(text).width + 8 <= width);
      pen.fillStyle = ink;
      pen.fillText(label ?? "", Math.max(x, Layout.GUTTER) + 4, y + height / 2 + 1);
    }
  }

  private paintSelection(selected: ViewSlice, holder: ViewSlice | null): void {
    const { pen } = this;
    const outline = ({ x, y, width, height }: Box, name: string): void => {
      pen.strokeStyle = colour(name);
      pen.strokeRect(x - 1, y - 1, width + 2, height + 2);
    };
    const to = this.boxOf(selected);
    outline(to, "ink");
    if (holder === null || holder === selected) return;
    const from = this.boxOf(holder);
    outline(from, "holder");
    // The arrow stands at a moment when both were there.
    const x = this.xOf((Math.max(holder.start, selected.start) + Math.min(holder.end, selected.end)) / 2);
    const down = holder.lp < selected.lp ? 1 : -1;
    const tail = down > 0 ? from.y + from.height : from.y;
    const tip = down > 0 ? to.y - 2 : to.y + to.height + 2;
    pen.fillStyle = colour("holder");
    pen.fillRect(x - 1, tail, 2, tip - tail - 6 * down);
    pen.fill(new Path2D(`M${x} ${tip}l-5 ${-8 * down}h10z`));
  }
}
