import { describeRax } from "../abi/status-text.js";
import type { Rerun } from "../explore/rerun.js";
import type { ExploreResult, LitmusOutcome, ShownFinding } from "../explore/result.js";
import { MAX_INTERRUPTS } from "../explore/strategies/exhaustive.js";
import { columnsOf, type Line, linesOf } from "./explore-lines.js";
import { bold, count, dim, green, plain, plural, red, table, yellow } from "./terminal.js";

const PAGE_WIDTH = 120;
const COLUMN_WIDTHS = { least: 26, most: 72 };

const STYLES: Readonly<Record<Line["tone"], (text: string) => string>> = {
  plain: (text) => text,
  refused: yellow,
  busy: red,
  host: dim,
  switch: bold,
  gap: dim,
};

export function renderExplore(result: ExploreResult): string {
  const { finding, outcomes, replay } = result;
  const verdict = (finding === undefined ? green : red)(result.verdict);
  return [
    `${bold(plain(result.scenario))}: ${describeSearch(result)}`,
    ...(outcomes === undefined || outcomes.length === 0
      ? []
      : ["", ...outcomeTable(outcomes, result.serialKnown !== false)]),
    ...(finding === undefined ? [] : ["", ...renderFinding(finding)]),
    "",
    `${verdict}: ${describeCoverage(result)}`,
    ...(replay === undefined ? [] : [plain(replay)]),
  ].join("\n");
}

export function renderRerun({ file, scenario, steps, expected, finding, misfit }: Rerun): string {
  const head = `${bold(plain(file))}: a schedule of ${plain(scenario)}`;
  if (finding === null) {
    const gone =
      expected === null ? "" : `; when it was saved it showed ${plain(`${expected.kind}: ${expected.message}`)}`;
    return `${head} ran ${plural(steps, "step")} with ${green("no finding")}${gone}`;
  }
  const note = misfit === null ? [] : [yellow(`It was not followed exactly: ${plain(misfit)}`)];
  return [head, ...note, "", ...renderFinding(finding)].join("\n");
}

export function describeSearch({ strategy, seed, lps, profile, options, shards }: ExploreResult): string {
  const settings = Object.entries(options).map(([key, value]) => plain(`${key}=${value}`));
  const part =
    shards.of === 1 ? [] : [`shard${shards.done.length > 1 ? "s" : ""} ${shards.done.join(", ")} of ${shards.of}`];
  return [strategy, `seed ${seed}`, plural(lps, "LP"), plain(profile), ...settings, ...part].join(", ");
}

/** How much was searched, and what was not. */
export function describeCoverage(result: ExploreResult): string {
  const { verdict, schedules, steps, seconds, finished, bounds, shards, strategy, maxPreemptions } = result;
  const effort = `${plural(schedules, "schedule")} and ${plural(steps, "step")} in ${seconds.toFixed(2)} s`;
  if (verdict === "found") return `after ${effort}`;
  if (strategy !== "exhaustive") return `${effort}. That is a sample, and no proof`;
  if (!finished) return `${effort}, and more are left`;
  const limits = {
    preemptions: `those with more than ${plural(maxPreemptions ?? 0, "preemption")}`,
    interrupts: `those with more than ${MAX_INTERRUPTS} injected interrupts`,
    retries: "unfair ones, in which a loop goes on retrying in vain while others could run",
    "bounded-loop": "those in which such a loop gives up, as one does if it may retry more often (raise --retries)",
    "long-loop": "some in which a long loop that never calls relax() keeps running",
  };
  const left = [
    ...bounds.map((bound) => limits[bound]),
    ...(shards.done.length < shards.of ? ["the other shards'"] : []),
  ];
  return `${effort}, which cover all schedules${left.length === 0 ? "" : ` but ${left.join(", and ")}`}`;
}

export function describeSize({ preemptions, steps, fewest }: ShownFinding): string {
  const least = fewest && preemptions > 0 ? ", the fewest possible," : "";
  return `${plural(preemptions, "preemption")}${least} in ${plural(steps, "step")}`;
}

/** Such as `TDX_OPERAND_BUSY(TD_EPOCH)` for `0x80000200000000a9`. */
export function describeResults(results: readonly string[]): string {
  return results.map((text) => text.replace(/0x[\da-f]{1,16}$/, (rax) => describeRax(BigInt(rax)))).join(", ");
}

function outcomeTable(outcomes: readonly LitmusOutcome[], serialKnown: boolean): string[] {
  const threads = outcomes[0].results.map((_, i) => `thread ${i + 1}`);
  const rows = outcomes.map(({ results, count: times, serial }) => [
    count(times),
    serial ? "" : yellow("*"),
    ...results.map((each) => plain(describeResults(each))),
  ]);
  const racy = outcomes.filter(({ serial }) => !serial).length;
  const none = serialKnown ? "no serial order" : "none of the serial orders that were tried";
  return [
    ...table(`rl${"l".repeat(threads.length)}`, [["schedules", "", ...threads].map(dim), ...rows]),
    `${plural(outcomes.length, "outcome")}${racy === 0 ? ", all serial" : `; ${none} gives the ${racy} marked *`}`,
  ];
}

function renderFinding(finding: ShownFinding): string[] {
  const rows = interleavingTable(finding);
  const summary = `${red(plain(finding.kind))}: ${plain(finding.message)}`;
  return [...rows, ...(rows.length > 0 ? [""] : []), summary, describeSize(finding)];
}

export function interleavingTable(finding: ShownFinding): string[] {
  const lines = linesOf(finding);
  const columns = columnsOf(lines);
  if (columns.length === 0) return [];
  const margin = Math.max("step".length, String(finding.steps).length);
  const room = Math.floor(((process.stdout.columns || PAGE_WIDTH) - margin) / columns.length) - 3;
  const width = Math.min(Math.max(room, COLUMN_WIDTHS.least), COLUMN_WIDTHS.most);
  const row = (step: string, cells: readonly string[]): string =>
    [step.padStart(margin), ...cells].join(" │ ").trimEnd();
  const cellsOf = (line: Line, text: string): string[] =>
    columns.map((lp) =>
      lp === line.lp ? STYLES[line.tone](text) + " ".repeat(width - text.length) : " ".repeat(width),
    );
  return [
    dim(
      row(
        "step",
        columns.map((lp) => `LP ${lp}`.padEnd(width)),
      ),
    ),
    ...lines.flatMap((line) =>
      textsOf(line, width).map((text, i) => row(i === 0 ? String(line.step) : "", cellsOf(line, text))),
    ),
  ];
}

function textsOf({ text, result, tone }: Line, width: number): string[] {
  const words = plain(text).replaceAll("\n", " ");
  if (tone === "switch") return wrapped(`── ${words}`, width);
  if (tone === "gap") return wrapped(`⋮ ${words}`, width);
  if (result === null) return wrapped(tone === "busy" ? `  ✗ ${words}` : words, width);
  const whole = `${words} → ${plain(result)}`;
  return whole.length <= width ? [whole] : [...wrapped(words, width), ...wrapped(`  → ${plain(result)}`, width)];
}

function wrapped(text: string, width: number): string[] {
  const indent = "    ";
  const rows: string[] = [];
  let rest = text;
  while (rest.length > width) {
    const space = rest.lastIndexOf(" ", width);
    const end = space > indent.length ? space : width;
    rows.push(rest.slice(0, end));
    rest = indent + rest.slice(end).trimStart();
  }
  return [...rows, rest];
}
