import { stripVTControlCharacters } from "node:util";
import { RUNNING_VCPU, type Slice } from "../analysis/timeline.js";
import type { ExploreResult, LitmusOutcome, Moment, ShownFinding } from "../explore/result.js";
import { describeCoverage, describeResults, describeSearch, describeSize, interleavingTable } from "./explore.js";
import { columnsOf, type Line, linesOf } from "./explore-lines.js";
import { junit } from "./junit.js";
import { type Markup, markup } from "./markup.js";
import { htmlPage, htmlTable } from "./page.js";
import { perfetto } from "./perfetto.js";
import { count } from "./terminal.js";

const STYLE = `
.interleaving { width: 100%; table-layout: fixed; font: 12.5px/1.5 ui-monospace, "DejaVu Sans Mono", monospace; }
.interleaving th, .interleaving td { padding: 2px 10px; text-align: left; vertical-align: top; }
.interleaving thead th { border-bottom: 1px solid var(--rule); }
.interleaving thead th + th { width: 260px; }
.interleaving tr > :first-child { width: 64px; text-align: right; color: var(--faint); font-weight: 400; }
.interleaving td { border-left: 1px solid var(--rule); overflow-wrap: anywhere; }
.interleaving td[class] { background: var(--stripe); }
.interleaving .switch { border-bottom: 2px solid var(--accent); color: var(--accent); }
.interleaving .busy { color: var(--bad); padding-left: 24px; }
.interleaving .host, .interleaving .gap { color: var(--faint); }
.interleaving .gap { font-style: italic; }
.interleaving .result { color: var(--good); display: inline-block; }
.interleaving .refused .result, .interleaving .refused:not(:has(.result)) { color: var(--warn); }
`;

export function explorePage(result: ExploreResult): string {
  const { scenario, verdict, finding, outcomes = [], replay } = result;
  const body = markup`<h1>${scenario}</h1>
<p class="faint">tdxsim explore: ${describeSearch(result)}</p>
<div class="card">
<p><strong class="${finding === undefined ? "good" : "bad"}">${verdict}</strong>: ${describeCoverage(result)}</p>
${finding === undefined ? null : markup`<p><strong>${finding.kind}</strong>: ${finding.message}</p>`}
${replay === undefined ? null : markup`<pre tabindex="0">${replay}</pre>`}
</div>
${outcomes.length === 0 ? null : outcomeSection(outcomes)}
${finding === undefined ? null : interleavingSection(finding)}`;
  return htmlPage({ title: `${scenario}: tdxsim explore`, body, style: STYLE });
}

function outcomeSection(outcomes: readonly LitmusOutcome[]): Markup {
  const threads = outcomes[0].results.map((_, i) => `Thread ${i + 1}`);
  const rows = outcomes.map(({ results, count: times, serial }) => [
    ...results.map(describeResults),
    serial ? "yes" : markup`<span class="warn">no</span>`,
    count(times),
  ]);
  return markup`<h2>Outcomes</h2>${htmlTable(`${"l".repeat(threads.length)}lr`, [...threads, "Serial", "Schedules"], rows)}`;
}

function interleavingSection(finding: ShownFinding): Markup {
  const lines = linesOf(finding);
  const columns = columnsOf(lines);
  const cell = ({ text, result, tone }: Line): Markup =>
    markup`<td class="${tone}">${text}${result === null ? null : markup` <span class="result">→ ${result}</span>`}</td>`;
  const rows = lines.map(
    (line) =>
      markup`<tr><th scope="row">${line.step}</th>${columns.map((lp) => (lp === line.lp ? cell(line) : markup`<td></td>`))}</tr>\n`,
  );
  return markup`<h2>The interleaving</h2>
<p class="faint">${describeSize(finding)}. Time runs downwards, and one LP runs at a time.</p>
<div class="card scroll" tabindex="0" role="region" aria-label="The interleaving"><table class="interleaving">
<thead><tr><th scope="col">Step</th>${columns.map((lp) => markup`<th scope="col">LP ${lp}</th>`)}</tr></thead>
<tbody>${rows}</tbody></table></div>`;
}

export function exploreJunit(result: ExploreResult): string {
  const { scenario, strategy, seed, lps, profile, options, verdict, schedules, seconds, finding, replay } = result;
  const detail = finding && [...interleavingTable(finding).map(stripVTControlCharacters), replay ?? ""].join("\n");
  const failure = finding && { kind: finding.kind, message: finding.message, detail };
  const settings = Object.fromEntries(Object.entries(options).map(([key, value]) => [`set.${key}`, value]));
  return junit({
    name: scenario,
    seconds,
    properties: { strategy, seed, lps, profile, verdict, schedules, ...settings },
    cases: [{ name: `explore with ${strategy}`, seconds, failure }],
  });
}

/** A step is drawn as a microsecond. */
const NS_PER_STEP = 1000;

export function explorePerfetto({ scenario, lps, finding }: ExploreResult): string {
  const slices = finding === undefined ? [] : slicesOf(finding);
  return perfetto(scenario, { lps: Math.max(lps, ...(finding?.lps ?? []).map((lp) => lp + 1)), slices });
}

type Draft = { -readonly [Key in keyof Slice]: Slice[Key] };

function slicesOf({ interleaving, steps }: ShownFinding): Slice[] {
  const slices: Draft[] = [];
  const end = (steps + 1) * NS_PER_STEP;
  const inProgress = (lp: number | null, name: string | null | undefined): number =>
    slices.findLastIndex((slice) => slice.lp === lp && slice.name === name && slice.end === end);
  for (const [i, moment] of interleaving.entries()) {
    const { lp, kind, leaf, text, busy } = moment;
    const now = timeOf(moment, i);
    const open = (name: string): void => {
      slices.push({ lp, name, start: now, end, rcx: null, result: "unfinished", ok: true, locks: [], busy: null });
    };
    if (kind === "call") open(leaf ?? "");
    const call = slices.findLast((slice) => slice.lp === lp && slice.end === end);
    if (call !== undefined && busy) {
      const holder = inProgress(busy.holderLp, busy.holder);
      call.busy = { ...busy, holderSlice: holder < 0 ? null : holder };
    }
    const closed = slices[inProgress(lp, kind === "exit" ? RUNNING_VCPU : kind === "return" ? leaf : null)];
    if (closed)
      Object.assign(closed, { end: now, result: text || "TD exit", ok: moment.ok ?? true, locks: moment.locks ?? [] });
    if (kind === "return" && leaf === "TDH.VP.ENTER" && text === "entered") open(RUNNING_VCPU);
  }
  return slices;
}

/** The index keeps the moments of one step in order. */
function timeOf({ step }: Moment, index: number): number {
  return step * NS_PER_STEP + index;
}
