import { sum } from "../analysis/distribution.js";
import { groupBy } from "../analysis/group-by.js";
import type { BusyStatistics } from "../analysis/statistics.js";
import type { Slice } from "../analysis/timeline.js";
import { resourceOf, UNKNOWN_HOLDER } from "./digest.js";
import { type Markup, markup } from "./markup.js";
import { isInstanceOf } from "./stress-timeline.js";
import { count } from "./terminal.js";
import { duration } from "./units.js";

const MOST_LOSERS = 14;
const MOST_HOLDERS = 10;

/** A button that finds the conflict on the timeline, if it is there. */
export function timelineButton(row: BusyStatistics, busySlices: readonly Slice[], label: string): Markup | null {
  if (!busySlices.some((slice) => isInstanceOf(slice, row))) return null;
  const holder = row.holder ?? UNKNOWN_HOLDER;
  const about = `${label}: show ${row.leaf} losing to ${holder} on the timeline`;
  return markup`<button type="button" data-loser="${row.leaf}" data-holder="${holder}" aria-label="${about}">${label}</button>`;
}

/** Lets a long name break after its dots. */
function breakable(name: string): Markup {
  return markup`${name.split(/(?<=\.)/).map((part) => markup`${part}<wbr>`)}`;
}

export function heatMap(busy: readonly BusyStatistics[], busySlices: readonly Slice[]): Markup {
  const ranked = (key: "leaf" | "holder"): BusyStatistics[][] =>
    groupBy(busy, (row) => String(row[key])).sort((a, b) => sum(b, "count") - sum(a, "count"));
  const [losers, holders] = [ranked("leaf"), ranked("holder").map((rows) => rows[0].holder)];
  const columns = holders.slice(0, MOST_HOLDERS);
  const grid = losers
    .slice(0, MOST_LOSERS)
    .map((rows) => columns.map((holder) => rows.filter((row) => row.holder === holder)));
  const most = Math.max(...grid.flat().map((rows) => sum(rows, "count")));
  const cell = (rows: readonly BusyStatistics[]): Markup => {
    if (rows.length === 0) return markup`<td></td>`;
    const times = sum(rows, "count");
    const heat = 0.08 + 0.72 * (Math.log1p(times) / Math.log1p(most)) ** 2;
    const about = rows.map((row) => `${resourceOf(row)}: ${count(row.count)}, ${duration(row.lostNs)} lost`).join("\n");
    const label = timelineButton(rows[0], busySlices, count(times)) ?? count(times);
    return markup`<td style="background:rgb(var(--heat) / ${heat.toFixed(2)})" title="${about}">${label}</td>`;
  };
  const cut = losers.length > MOST_LOSERS || holders.length > MOST_HOLDERS;
  return markup`<div class="card scroll"><table class="heat">
<thead><tr><td class="faint">loser ↓ &nbsp; holder →</td>${columns.map((holder) => markup`<th scope="col">${breakable(holder ?? UNKNOWN_HOLDER)}</th>`)}</tr></thead>
<tbody>${grid.map((cells, i) => markup`<tr><th scope="row">${losers[i][0].leaf}</th>${cells.map(cell)}</tr>\n`)}</tbody>
</table>
<p class="faint">Busy results${cut ? `, for the commonest of ${losers.length} losers and ${holders.length} holders` : ""}.${busySlices.length > 0 ? " An underlined one is on the timeline." : ""}</p></div>`;
}
