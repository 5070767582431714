import type { Distribution } from "../analysis/distribution.js";
import type { LeafStatistics } from "../analysis/statistics.js";
import type { Slice } from "../analysis/timeline.js";
import type { StressResult } from "../stress/result.js";
import type { PageData, Series } from "./browser/page-data.js";
import {
  byExplanation,
  checksOf,
  conflictTable,
  countOrNothing,
  FIDELITY,
  lockTable,
  namedCounts,
  resourceOf,
  retryTable,
  SAMPLING,
  settingOf,
  type Table,
  timeOrNothing,
  totalsOf,
  UNKNOWN_HOLDER,
  verdictOf,
  waitsOf,
  warningsOf,
} from "./digest.js";
import { heatMap, timelineButton } from "./heat-map.js";
import { type Markup, markup } from "./markup.js";
import { htmlPage, htmlTable } from "./page.js";
import { pageScript, plotStyle } from "./page-script.js";
import { packTimeline, timelineSection } from "./stress-timeline.js";
import { count, plural } from "./terminal.js";
import { duration, percent } from "./units.js";

/** As many as the page has colours for. */
const MOST_SERIES = 6;
const MOST_CAUSES = 3;
const CONFLICTS_PER_CAUSE = 3;

const STYLE = `
.tiles, .pair, .causes { display: grid; gap: 10px; }
.tiles { grid-template-columns: repeat(auto-fit, minmax(170px, 1fr)); margin: 12px 0 8px; }
.pair, .causes { grid-template-columns: repeat(auto-fit, minmax(min(100%, 370px), 1fr)); }
:is(.tiles, .pair, .causes) > .card { margin: 0; }
.tiles b { display: block; font-size: 22px; line-height: 1.3; }
.causes .card { border-top: 3px solid rgb(var(--heat)); }
.causes h3 { font-size: 15px; }
.causes ul { list-style: none; margin: 6px 0 0; padding: 0; font-size: 12.5px; }
.causes li { border-top: 1px solid var(--rule); padding: 4px 0; }
.causes button, .heat button { border: 0; padding: 0; background: none; text-decoration: underline; }
.causes button { color: var(--accent); }
.heat { font-size: 12px; border-collapse: separate; border-spacing: 2px; }
.heat th { font-weight: 500; text-align: right; padding: 0 8px 0 0; }
.heat thead th { width: 104px; text-align: center; vertical-align: bottom; padding: 0 4px 4px; line-height: 1.25; }
.heat tbody td { height: 26px; text-align: center; border-radius: 3px; background: var(--stripe); }
.heat thead td { vertical-align: bottom; text-align: right; padding: 0 8px 4px; white-space: nowrap; }
.heat button { width: 100%; height: 100%; }
.bar { display: flex; flex-wrap: wrap; gap: 6px; justify-content: space-between; align-items: center; margin-bottom: 10px; }
.key { margin-left: 12px; white-space: nowrap; }
.key i { display: inline-block; width: 11px; height: 11px; margin-right: 4px; border-radius: 2px; }
#lanes { display: block; width: 100%; touch-action: pan-y; cursor: pointer; }
#selection { min-height: 76px; border-block: 1px solid var(--rule); padding: 4px 0; }
#selection p { margin: 1px 0; }
#keys, .notes { font-size: 12.5px; margin: 8px 0 0; }
.holder { color: var(--holder); }
.u-legend { font: 12px system-ui, sans-serif; text-align: left; }
.u-legend th { font-weight: 400; }
.u-legend .u-series:first-child .u-marker { display: none; }
.u-inline tr { margin-right: 4px; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 4px 16px; margin: 0; }
dt { color: var(--faint); }
dd { margin: 0; }
`;

export function stressPage(result: StressResult): string {
  const { timeline, busy, violations } = result;
  const busySlices = timeline?.slices.filter((slice) => slice.busy !== null) ?? [];
  const data: PageData = {
    latency: seriesOf(result, (leaf) => leaf.latencyNs),
    retries: seriesOf(result, (leaf) => leaf.retries),
    timeline: timeline === undefined ? null : packTimeline(timeline, busy, violations.length > 0),
  };
  const body = markup`${header(result)}
${findings(result)}
${causes(result, busySlices)}
<p class="notes faint">${warningsOf(result).map((warning) => markup`<span class="warn">${warning}</span> `)}${FIDELITY} ${SAMPLING}</p>
${timelineSection(timeline)}
${busy.length === 0 ? null : markup`<h2>Who lost to whom</h2>${heatMap(busy, busySlices)}`}
${plots(data)}
${details(result)}`;
  const title = `${result.scenario}: ${verdictOf(result)}`;
  return htmlPage({ title, body, style: plotStyle() + STYLE, script: pageScript(), data });
}

/** The worst losers are in both plots, and the most called leaves fill up the one of latencies. */
function seriesOf({ leaves }: StressResult, pick: (leaf: LeafStatistics) => Distribution | null): Series[] {
  return [...leaves]
    .sort((a, b) => b.lostNs - a.lostNs)
    .slice(0, MOST_SERIES)
    .map((leaf, hue): Series => {
      const buckets = Object.entries(pick(leaf)?.buckets ?? {});
      return { leaf: leaf.leaf, hue, buckets: buckets.map(([least, weight]) => [Number(least), weight]) };
    })
    .filter(({ buckets }) => buckets.length > 0);
}

function header(result: StressResult): Markup {
  const { callsPerSecond, busyCalls, busyResults, attributed, lostNs, lpNs } = totalsOf(result);
  const tone = result.violations.length > 0 ? "bad" : result.interrupted ? "warn" : "good";
  const settings = Object.entries(result.options).map(([key, value]) => `, ${key}=${value}`);
  const tiles = [
    [count(callsPerSecond), `calls a second, ${count(result.calls)} in all`],
    [percent(busyCalls, result.calls), `of calls were busy: ${count(busyCalls)}`],
    [percent(lostNs, lpNs), "of the LPs' time went on retries"],
    ...(busyResults === 0 ? [] : [[percent(attributed, busyResults), "of busy results have a known holder"]]),
  ];
  return markup`<h1>${result.scenario}: <span class="${tone}">${verdictOf(result)}</span></h1>
<p class="faint">tdxsim stress: ${settingOf(result)}${settings}</p>
<div class="tiles">${tiles.map(([figure, about]) => markup`<div class="card"><b>${figure}</b><span class="faint">${about}</span></div>`)}</div>`;
}

function findings({ violations, lpStates, inspection }: StressResult): Markup | null {
  if (violations.length + lpStates.length === 0) return null;
  const lines = (title: string, text: readonly string[]): Markup | null =>
    text.length === 0 ? null : markup`<details open><summary>${title}</summary><pre>${text.join("\n")}</pre></details>`;
  return markup`<h2>${violations.length > 0 ? "Violations" : "Where it stopped"}</h2><div class="card">
${violations.map(({ kind, message }) => markup`<p style="white-space:pre-wrap"><b class="bad">${kind}</b>: ${message}</p>`)}
${lines("What each LP was doing", lpStates)}${lines("The module's state", inspection)}</div>`;
}

function causes({ busy }: StressResult, busySlices: readonly Slice[]): Markup {
  if (busy.length === 0) return markup`<h2>What hurts most</h2><p>Nothing: no call was busy.</p>`;
  const cards = byExplanation(busy)
    .slice(0, MOST_CAUSES)
    .map(({ advice, rows, lostNs, count: times }) => {
      const items = rows.slice(0, CONFLICTS_PER_CAUSE).map((row) => {
        const cost = row.lostNs === 0 ? "not retried" : duration(row.lostNs);
        const figures = `${plural(row.count, "time")} on ${resourceOf(row)}, ${cost}`;
        return markup`<li><b>${row.leaf}</b> lost to <b>${row.holder ?? UNKNOWN_HOLDER}</b><br>
<span class="faint">${figures}</span> ${timelineButton(row, busySlices, "show")}</li>`;
      });
      const more = rows.length - items.length;
      return markup`<div class="card"><h3>${duration(lostNs)} lost in ${plural(times, "busy result")}</h3>
<p>${advice.why}</p><p><b class="good">Remedy.</b> ${advice.remedy}</p>
<ul>${items}${more > 0 ? markup`<li class="faint">and ${more} more of this kind</li>` : null}</ul></div>`;
    });
  return markup`<h2>What hurts most</h2><div class="causes">${cards}</div>`;
}

function plots({ latency, retries }: PageData): Markup {
  const plot = (id: string, title: string, series: readonly Series[], absent: string): Markup =>
    markup`<div class="card"><h3>${title}</h3><div id="${id}">${series.length === 0 ? markup`<p class="faint">${absent}</p>` : null}</div></div>`;
  return markup`<h2>Latency and retries</h2><div class="pair">
${plot("latency", "Share of calls that took at least this long", latency, "No call was made.")}
${plot("retries", "Share of retried calls that needed at least this many retries", retries, "No call was retried.")}</div>`;
}

function leafTable({ leaves }: StressResult): Table {
  return {
    alignment: "lrrrrrrl",
    head: ["leaf", "calls", "p50", "p90", "p99", "max", "timed", "statuses (and outcomes without one)"],
    rows: leaves.map(({ leaf, calls, latencyNs, statuses, withoutStatus }) => [
      leaf,
      count(calls),
      ...[latencyNs?.p50, latencyNs?.p90, latencyNs?.p99, latencyNs?.max].map(timeOrNothing),
      countOrNothing(latencyNs?.samples),
      [...namedCounts(statuses), ...namedCounts(withoutStatus).map((text) => `(${text})`)].join(", "),
    ]),
  };
}

function details(result: StressResult): Markup {
  const section = (title: string, { alignment, head, rows }: Table, open: boolean): Markup | null =>
    rows.length === 0
      ? null
      : markup`<details${open ? markup` open` : null}><summary>${title} (${rows.length})</summary>${htmlTable(alignment, head, rows)}</details>`;
  const facts = [...waitsOf(result), ...checksOf(result)];
  return markup`<h2>Detail</h2>
<div class="card"><dl>${facts.map(([label, text]) => markup`<dt>${label}</dt><dd>${text}</dd>`)}</dl></div>
${section("Retries by leaf", retryTable(result), true)}
${section("Locks, each counted as held for the whole of its call", lockTable(result), true)}
${section("Every conflict", conflictTable(result.busy), false)}
${section("Every leaf", leafTable(result), false)}`;
}
