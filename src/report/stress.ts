import { sum } from "../analysis/distribution.js";
import type { LeafStatistics } from "../analysis/statistics.js";
import type { StressResult } from "../stress/result.js";
import {
  busyCallsOf,
  byExplanation,
  checksOf,
  conflictTable,
  countOrNothing,
  FIDELITY,
  lockTable,
  otherAnswersOf,
  retryTable,
  SAMPLING,
  settingOf,
  type Table,
  timeOrNothing,
  totalsOf,
  verdictOf,
  waitsOf,
  warningsOf,
} from "./digest.js";
import { bold, count, dim, green, plain, plural, red, table, yellow } from "./terminal.js";
import { percent } from "./units.js";

const WIDTH = 118;
const LABEL_WIDTH = 15;

/** How much of each list fits on one screen. */
const BRIEF = { conflicts: 5, explanations: 2, leaves: 8, answers: 1, violations: 5, lps: 16, scene: 24 };
type Limits = typeof BRIEF;
const EVERYTHING = Object.fromEntries(Object.keys(BRIEF).map((key) => [key, Infinity])) as Limits;

/** One screen, or with `all` every table in full. A run with findings shows those instead of its conflicts. */
export function renderStress(result: StressResult, all = false): string {
  const limits = all ? EVERYTHING : BRIEF;
  const failed = result.violations.length > 0;
  const sections = [
    headline(result),
    findings(result, limits),
    failed && !all ? [] : conflicts(result, limits),
    leaves(result, limits),
    ...(all ? [retryTable(result), lockTable(result)].map(renderTable) : []),
    [...waitsOf(result), ...checksOf(result)].flatMap(([label, text]) => labelled(label, text)),
    [
      ...warningsOf(result).flatMap((warning) => wrap(warning, "", "").map(yellow)),
      ...(result.busy.length === 0 ? [] : [dim(FIDELITY)]),
      dim(`${SAMPLING}${all ? "" : " For more: --all, or --html FILE."}`),
    ],
  ];
  return sections
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join("\n"))
    .join("\n\n");
}

export function renderRecording(file: string, failed: boolean): string {
  const shrink = failed ? `\nTo shrink it:  tdxsim explore ${oneLine(file)}` : "";
  return `To run it again:  tdxsim replay ${oneLine(file)}${shrink}`;
}

/** A user's text where a line end would pass for a line of ours. */
export function oneLine(text: string): string {
  return plain(text).replaceAll("\n", "\\x0a");
}

export function renderTable({ alignment, head, rows }: Table): string[] {
  if (rows.length === 0) return [];
  const [title, ...lines] = table(
    alignment,
    [head, ...rows].map((row) => row.map(oneLine)),
  );
  return [dim(title), ...lines];
}

function wrap(text: string, first: string, later: string): string[] {
  const lines: string[] = [];
  for (const word of oneLine(text).split(" ")) {
    const last = lines.length - 1;
    if (last >= 0 && lines[last].length + 1 + word.length <= WIDTH) lines[last] += ` ${word}`;
    else lines.push((last < 0 ? first : later) + word);
  }
  return lines;
}

function labelled(label: string, text: string): string[] {
  return wrap(text, label.padEnd(LABEL_WIDTH), " ".repeat(LABEL_WIDTH));
}

function cut(lines: readonly string[], limit: number, noun: string): string[] {
  const more = lines.length - limit;
  return more > 0 ? [...lines.slice(0, limit), dim(`  and ${count(more)} more ${noun}`)] : [...lines];
}

function headline(result: StressResult): string[] {
  const { callsPerSecond, busyCalls, lostNs, lpNs } = totalsOf(result);
  const colour = result.violations.length > 0 ? red : result.interrupted ? yellow : green;
  const busy =
    busyCalls === 0
      ? "None was busy."
      : `${count(busyCalls)} busy (${percent(busyCalls, result.calls)}); retrying took ${percent(lostNs, lpNs)} of the LPs' time.`;
  return [
    `${bold(oneLine(result.scenario))}: ${colour(verdictOf(result))} (${oneLine(settingOf(result))})`,
    `${plural(result.calls, "call")}, ${count(callsPerSecond)} calls/s. ${busy}`,
  ];
}

function findings({ violations, lpStates, inspection }: StressResult, limits: Limits): string[] {
  const indented = (lines: readonly string[]): string[] => lines.map((line) => `  ${oneLine(line)}`);
  const messages = violations.map(
    ({ kind, message }) => `${red(oneLine(kind))}: ${plain(message).replaceAll("\n", "\n  ")}`,
  );
  return [
    ...cut(messages, limits.violations, "violations"),
    ...cut(indented(lpStates), limits.lps, "LPs"),
    ...(inspection.length === 0
      ? []
      : ["", bold("The module's state"), ...cut(indented(inspection), limits.scene, "lines")]),
  ];
}

function conflicts(result: StressResult, limits: Limits): string[] {
  if (result.busy.length === 0) return [];
  const { attributed, busyResults } = totalsOf(result);
  const shown = result.busy.slice(0, limits.conflicts);
  const which = shown.length < result.busy.length ? `${shown.length} of ${count(result.busy.length)} conflicts; ` : "";
  const explanations = byExplanation(shown)
    .sort((a, b) => shown.indexOf(a.rows[0]) - shown.indexOf(b.rows[0]))
    .slice(0, limits.explanations)
    .flatMap(({ advice, rows }) => {
      const numbers = rows.map((row) => shown.indexOf(row) + 1).join(", ");
      return wrap(`${numbers}: ${advice.why} Remedy: ${advice.remedy}`, "  ", "     ");
    });
  return [
    `${bold("What hurts most")} (${which}holder known for ${percent(attributed, busyResults)})`,
    ...renderTable(conflictTable(shown)),
    ...explanations,
  ];
}

function leaves(result: StressResult, limits: Limits): string[] {
  // The worst losers get a row however rarely they are called.
  const losers = new Set(result.busy.slice(0, limits.conflicts).map((row) => row.leaf));
  const ranked = [...result.leaves].sort((a, b) => Number(losers.has(b.leaf)) - Number(losers.has(a.leaf)));
  const hidden = ranked.slice(limits.leaves);
  const rows = result.leaves.filter((leaf) => !hidden.includes(leaf)).map((leaf) => leafRow(result, leaf, limits));
  const head = ["leaf", "calls", "success", "busy", "p50", "p99", "other statuses"];
  const calls = sum(hidden, "calls");
  const succeeded = hidden.reduce((total, leaf) => total + (leaf.statuses.TDX_SUCCESS ?? 0), 0);
  const rest = `  and ${hidden.length} more: ${plural(calls, "call")}, ${percent(succeeded, calls)} TDX_SUCCESS`;
  return [...renderTable({ alignment: "lrrrrrl", head, rows }), ...(hidden.length === 0 ? [] : [dim(rest)])];
}

function leafRow(result: StressResult, leaf: LeafStatistics, limits: Limits): string[] {
  const others = otherAnswersOf(leaf);
  const more = others.length > limits.answers ? ` +${others.length - limits.answers}` : "";
  return [
    leaf.leaf,
    count(leaf.calls),
    countOrNothing(leaf.statuses.TDX_SUCCESS),
    countOrNothing(busyCallsOf(result, leaf.leaf)),
    timeOrNothing(leaf.latencyNs?.p50),
    timeOrNothing(leaf.latencyNs?.p99),
    others.slice(0, limits.answers).join(", ") + more,
  ];
}
