import { duration } from "../units.js";
import { byId, keepDrawn, textElement } from "./dom.js";
import { SliceKind, type TimelineData } from "./page-data.js";
import { TimelineCanvas } from "./timeline-canvas.js";
import { TimelineView, type ViewSlice } from "./timeline-view.js";

/** Pixels that a click may miss by, or move by and still be a click. */
const SLACK = 4;

/** What each key does. A button with `data-key` does the same. */
function keyActions(view: TimelineView): ReadonlyMap<string, () => void> {
  const isBusy = ({ kind }: ViewSlice): boolean => kind === SliceKind.BUSY;
  const onThisLane = ({ lp }: ViewSlice): boolean => lp === (view.selected?.lp ?? lp);
  const changeLane = (step: number): void => {
    for (let lp = (view.selected?.lp ?? -1) + step; lp >= 0 && lp < view.lps; lp += step) {
      const slice = view.nearest(lp, view.focusTime());
      view.reveal(slice);
      if (slice !== undefined) break;
    }
  };
  return new Map([
    ["n", () => view.visit(view.neighbour(1, isBusy))],
    ["p", () => view.visit(view.neighbour(-1, isBusy))],
    ["h", () => view.reveal(view.holder)],
    ["+", () => view.zoom(2)],
    ["=", () => view.zoom(2)],
    ["-", () => view.zoom(1 / 2)],
    ["0", () => view.show(0, view.length)],
    ["a", () => view.pan(-1 / 4)],
    ["d", () => view.pan(1 / 4)],
    ["ArrowRight", () => view.reveal(view.neighbour(1, onThisLane))],
    ["ArrowLeft", () => view.reveal(view.neighbour(-1, onThisLane))],
    ["ArrowDown", () => changeLane(1)],
    ["ArrowUp", () => changeLane(-1)],
  ]);
}

function describeSlice({ lp, name, rcx, result, start, end, locks }: ViewSlice): string {
  const took = locks === "" ? "" : `, taking ${locks}`;
  return `LP ${lp}: ${name}${rcx === "" ? "" : ` (RCX ${rcx})`} → ${result}, in ${duration(end - start)}${took}`;
}

function describeSelection({ selected, holder }: TimelineView): HTMLElement[] {
  if (selected === null) return [textElement("p", "Select a call to see what it did.", "faint")];
  const lines = [textElement("p", describeSlice(selected), selected.kind === SliceKind.BUSY ? "bad" : "")];
  if (selected.blame !== "") lines.push(textElement("p", selected.blame));
  if (holder !== null) lines.push(textElement("p", describeSlice(holder), "holder"));
  return lines;
}

function followPointer(
  canvas: HTMLCanvasElement,
  painter: TimelineCanvas,
  view: TimelineView,
  update: () => void,
): void {
  const timeAt = (x: number): number => view.from + painter.fractionAt(x) * view.span;
  let press: { x: number; from: number; inOverview: boolean; dragged: boolean } | null = null;
  const follow = ({ offsetX }: PointerEvent): void => {
    if (press === null) return;
    press.dragged ||= Math.abs(offsetX - press.x) > SLACK;
    if (press.inOverview) view.show(painter.fractionAt(offsetX) * view.length - view.span / 2, view.span);
    else if (press.dragged) view.show(press.from + ((press.x - offsetX) / painter.width) * view.span, view.span);
    update();
  };
  canvas.addEventListener("pointerdown", (event) => {
    press = { x: event.offsetX, from: view.from, inOverview: painter.laneAt(event.offsetY) < 0, dragged: false };
    canvas.setPointerCapture(event.pointerId);
    follow(event);
  });
  canvas.addEventListener("pointermove", follow);
  canvas.addEventListener("pointerup", ({ offsetX, offsetY }) => {
    if (press === null || press.dragged || press.inOverview) return;
    view.reveal(view.nearest(painter.laneAt(offsetY), timeAt(offsetX), (SLACK / painter.width) * view.span));
    update();
  });
  canvas.addEventListener("lostpointercapture", () => {
    press = null;
  });
  const zoomByWheel = (event: WheelEvent): void => {
    // Until the timeline is chosen, the wheel scrolls the page past it.
    if (!event.ctrlKey && document.activeElement !== canvas) return;
    event.preventDefault();
    view.zoom(2 ** (-event.deltaY / 200), timeAt(event.offsetX));
    view.pan(event.deltaX / painter.width);
    update();
  };
  canvas.addEventListener("wheel", zoomByWheel, { passive: false });
}

export function startTimeline(data: TimelineData): void {
  const canvas = byId<HTMLCanvasElement>("lanes");
  const view = new TimelineView(data);
  const painter = new TimelineCanvas(canvas, view);
  const actions = keyActions(view);
  let described: ViewSlice | null | undefined;
  const update = (): void => {
    painter.paint();
    byId("window").textContent = `${duration(view.span)} of ${duration(view.length)}`;
    // A screen reader speaks every change to it.
    if (described !== view.selected) byId("selection").replaceChildren(...describeSelection(view));
    described = view.selected;
  };

  byId("timeline").addEventListener("keydown", (event) => {
    const action = event.ctrlKey || event.metaKey || event.altKey ? undefined : actions.get(event.key);
    if (action === undefined) return;
    event.preventDefault();
    action();
    update();
  });
  for (const button of document.querySelectorAll<HTMLElement>("button[data-key], button[data-loser]")) {
    const { key, loser, holder } = button.dataset;
    button.addEventListener("click", () => {
      if (key !== undefined) actions.get(key)?.();
      else {
        view.visit(view.neighbour(1, (slice) => slice.name === loser && slice.holderName === holder));
        canvas.focus({ preventScroll: true });
        byId("timeline").scrollIntoView({ block: "nearest" });
      }
      update();
    });
  }
  followPointer(canvas, painter, view, update);
  view.visit(view.slices[data.opening ?? -1]);
  keepDrawn(canvas, update);
}
