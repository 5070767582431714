import { z } from "zod";
import { greatest, mergeDistributions, sum } from "../analysis/distribution.js";
import type { StressResult } from "../stress/result.js";
import { busyCallsOf, FIDELITY, NOTHING, settingOf, type Table, totalsOf, verdictOf, warningsOf } from "./digest.js";
import { markup } from "./markup.js";
import { htmlPage, htmlTable } from "./page.js";
import { oneLine, renderTable } from "./stress.js";
import { bold, count, dim } from "./terminal.js";
import { duration, percent, threeFigures } from "./units.js";

const FORMATS = {
  count,
  share: (value: number): string => percent(value, 1),
  ns: duration,
  ratio: threeFigures,
};

/** One figure of two results. A side is null where it does not have the figure. */
export interface Figure {
  /** `run`, a leaf or a benchmark. */
  readonly subject: string;
  readonly measure: string;
  readonly unit: keyof typeof FORMATS;
  readonly a: number | null;
  readonly b: number | null;
}

export interface Comparison {
  /** What each side is, in words. */
  readonly sides: readonly [string, string];
  readonly figures: readonly Figure[];
  readonly notes: readonly string[];
}

type Measure<Side> = readonly [measure: string, unit: Figure["unit"], of: (side: Side) => number | null | undefined];

function figuresOf<Side>(subject: string, a: Side, b: Side, measures: readonly Measure<Side>[]): Figure[] {
  return measures.map(([measure, unit, of]) => ({ subject, measure, unit, a: of(a) ?? null, b: of(b) ?? null }));
}

const per = (part: number, whole: number | undefined): number | null => (whole ? part / whole : null);

const RUN_MEASURES: readonly Measure<StressResult>[] = [
  ["calls a second", "count", (run) => totalsOf(run).callsPerSecond],
  // Spinning on a busy lock makes calls too, and gets nothing done.
  ["of them not busy", "count", (run) => per(Math.max(0, run.bodyCalls - totalsOf(run).busyCalls), run.seconds)],
  ["busy rate", "share", (run) => per(totalsOf(run).busyCalls, run.calls)],
  ["LPs' time lost", "share", (run) => per(totalsOf(run).lostNs, totalsOf(run).lpNs)],
  ["retries p99", "count", (run) => mergeDistributions(run.leaves.map((leaf) => leaf.retries))?.p99],
  ["longest streak", "count", (run) => greatest(run.leaves, "longestStreak")],
  ["host-priority refusals", "share", (run) => per(run.hostPriority.refusals, run.calls)],
  ["epoch drain p50", "ns", (run) => run.epochDrainNs?.p50],
];

function leafMeasures(name: string): Measure<StressResult>[] {
  const leafOf = (run: StressResult): StressResult["leaves"][number] | undefined =>
    run.leaves.find(({ leaf }) => leaf === name);
  const passed = (run: StressResult): number => (leafOf(run)?.calls ?? 0) - busyCallsOf(run, name);
  return [
    ["busy rate", "share", (run) => per(busyCallsOf(run, name), leafOf(run)?.calls)],
    ["time lost per call that passed", "ns", (run) => per(leafOf(run)?.lostNs ?? 0, passed(run))],
    ["longest streak", "count", (run) => leafOf(run)?.longestStreak],
  ];
}

/** Every figure is a rate or a bound, so the runs need not be equally long. */
export function compareStress(a: StressResult, b: StressResult): Comparison {
  const side = (run: StressResult, other: StressResult): string => {
    const own = Object.entries(run.options).filter(([key, value]) => other.options[key] !== value);
    return `${[run.scenario, ...own.map(([key, value]) => `${key}=${value}`)].join(" ")}: ${verdictOf(run)} (${settingOf(run)})`;
  };
  const busy = [...a.busy, ...b.busy];
  const lost = (name: string): number =>
    sum(
      busy.filter(({ leaf }) => leaf === name),
      "lostNs",
    );
  const losers = [...new Set(busy.map(({ leaf }) => leaf))].sort((x, y) => lost(y) - lost(x));
  return {
    sides: [side(a, b), side(b, a)],
    figures: [
      ...figuresOf("run", a, b, RUN_MEASURES),
      ...losers.flatMap((leaf) => figuresOf(leaf, a, b, leafMeasures(leaf))),
    ],
    notes: [...new Set([...warningsOf(a), ...warningsOf(b), FIDELITY])],
  };
}

/** All that a comparison needs of a bench result, so that results of different versions can be compared. */
export const benchFiguresSchema = z.object({
  cases: z.array(z.object({ name: z.string(), opsPerSecond: z.number().min(0), ratio: z.number().min(0) })),
});

type Benchmarks = z.output<typeof benchFiguresSchema>;

export function compareBench(a: Benchmarks, b: Benchmarks): Comparison {
  const names = new Set([...a.cases, ...b.cases].map(({ name }) => name));
  const figures = [...names].flatMap((name) => {
    const [first, second] = [a, b].map(({ cases }) => cases.find((each) => each.name === name));
    return figuresOf(name, first, second, [
      ["time", "ns", (each) => per(1e9, each?.opsPerSecond)],
      ["ratio to baseline", "ratio", (each) => each?.ratio],
    ]);
  });
  const note =
    "Times follow the machine and its load. Ratios are to a baseline in the same run, and carry over better.";
  return { sides: ["benchmarks", "benchmarks"], figures, notes: [note] };
}

function changeOf({ a, b }: Figure): string {
  if (a === null || b === null || a === 0) return "";
  if (b >= 2 * a) return `×${threeFigures(b / a)}`;
  return a === b ? "same" : `${b > a ? "+" : "-"}${percent(Math.abs(b - a), a)}`;
}

function tableOf(figures: readonly Figure[]): Table {
  return {
    alignment: "llrrr",
    head: ["", "", "A", "B", "change"],
    rows: figures.map((figure, i) => [
      figures[i - 1]?.subject === figure.subject ? "" : figure.subject,
      figure.measure,
      ...[figure.a, figure.b].map((value) => (value === null ? NOTHING : FORMATS[figure.unit](value))),
      changeOf(figure),
    ]),
  };
}

function labelsOf({ sides }: Comparison, files: readonly string[]): string[] {
  return sides.map((side, i) => `${"AB"[i]}: ${files[i]}, ${side}`);
}

const FIGURES_ON_A_SCREEN = RUN_MEASURES.length + 6 * 3;

export function renderComparison(comparison: Comparison, files: readonly string[], all: boolean): string {
  const figures = all ? comparison.figures : comparison.figures.slice(0, FIGURES_ON_A_SCREEN);
  const hidden = comparison.figures.length - figures.length;
  return [
    ...labelsOf(comparison, files).map((label) => bold(oneLine(label))),
    "",
    ...renderTable(tableOf(figures)),
    ...(hidden > 0 ? [dim(`  and ${hidden} more figures, which --all shows`)] : []),
    "",
    ...comparison.notes.map(dim),
  ].join("\n");
}

export function comparisonPage(comparison: Comparison, files: readonly string[]): string {
  const { alignment, head, rows } = tableOf(comparison.figures);
  const body = markup`<h1>Two results side by side</h1>
${labelsOf(comparison, files).map((label) => markup`<p>${label}</p>`)}
${htmlTable(alignment, head, rows)}
${comparison.notes.map((note) => markup`<p class="faint">${note}</p>`)}`;
  return htmlPage({ title: files.join(" and "), body });
}
