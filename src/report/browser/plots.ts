import type UPlot from "uplot";
import { colour, keepDrawn } from "./dom.js";
import type { Buckets, Series } from "./page-data.js";

/** The library's own script comes first in the page. */
declare const uPlot: typeof UPlot;

const PLOT_HEIGHT = 230;

/** For each of `xs`, the percentage of the weight that is at it or above. Null outside the measured range. */
function tailOf(buckets: Buckets, xs: readonly number[]): (number | null)[] {
  const weightFrom = (x: number): number =>
    buckets.reduce((sum, [least, weight]) => sum + (least >= x ? weight : 0), 0);
  const total = weightFrom(0);
  return xs.map((x) => (100 * weightFrom(x)) / total || null);
}

/** Marks each power of ten, and if there are few of those, twice and five times each too. */
function logAxis(format: (value: number) => string): UPlot.Axis {
  const line = { stroke: () => colour("rule"), width: 1 };
  const marked = (_: UPlot, splits: number[]): (number | null)[] => {
    const round = splits[splits.length - 1] <= 101 * splits[0] ? /^[125]e/ : /^1e/;
    return splits.map((value) => (round.test(Number(value.toPrecision(6)).toExponential()) ? value : null));
  };
  return {
    stroke: () => colour("faint"),
    font: "12px system-ui, sans-serif",
    grid: { ...line, filter: marked },
    ticks: { show: false },
    filter: marked,
    values: (_, splits) => splits.map((value) => (value === null ? "" : format(value))),
  };
}

/** Plots what share of each leaf's calls reached a value. Both axes are logarithmic, as the tail is what hurts. */
export function plotTails(element: HTMLElement, series: readonly Series[], format: (value: number) => string): void {
  const xs = [...new Set(series.flatMap(({ buckets }) => buckets.map(([least]) => least)))]
    .filter((x) => x > 0)
    .sort((a, b) => a - b);
  if (xs.length === 0) return;
  const tails = series.map(({ buckets }) => tailOf(buckets, xs));
  const rarest = Math.min(10, ...tails.flat().filter((share) => share !== null));
  const decade = (value: number, round: (log: number) => number): number => 10 ** round(Math.log10(value));
  const share = (value: number): string => `${Number(value.toPrecision(3))}%`;
  const options: UPlot.Options = {
    width: element.clientWidth,
    height: PLOT_HEIGHT,
    padding: [10, 24, 0, 0],
    cursor: { drag: { x: false, y: false }, y: false },
    scales: {
      x: {
        time: false,
        distr: 3,
        range: () => [decade(xs[0], Math.floor), decade(1.01 * xs[xs.length - 1], Math.ceil)],
      },
      y: { distr: 3, range: () => [decade(rarest, Math.floor), 100] },
    },
    axes: [
      { ...logAxis(format), size: 30, gap: 9 },
      { ...logAxis(share), size: 64 },
    ],
    series: [
      { label: "at least", value: (_, value) => (value === null ? "" : format(value)) },
      ...series.map(({ leaf, hue }): UPlot.Series => {
        const stroke = (): string => colour(`series-${hue}`);
        const value = (_: UPlot, tail: number | null): string => (tail === null ? "" : share(tail));
        return { label: leaf, stroke, width: 2, points: { show: xs.length < 20, fill: stroke }, value };
      }),
    ],
  };
  let plot: UPlot | undefined;
  let drawn = "";
  keepDrawn(element, () => {
    const look = `${element.clientWidth} ${colour("ink")}`;
    if (look === drawn) return;
    drawn = look;
    plot?.destroy();
    plot = new uPlot({ ...options, width: element.clientWidth }, [xs, ...tails], element);
  });
}
