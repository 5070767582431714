import { groupBy } from "../analysis/group-by.js";
import { RUNNING_VCPU } from "../analysis/timeline.js";
import type { ConflictsResult } from "../conflicts/conflicts.js";
import { groupConflicts } from "../conflicts/groups.js";
import { reachOf } from "../conflicts/relation.js";
import type { Conflict } from "../conflicts/search.js";
import { describeCause, describeModule } from "./conflicts.js";
import { type Markup, markup } from "./markup.js";
import { htmlPage, htmlTable } from "./page.js";

/** Indexed by `Reach`. The letter tells cells apart where colour cannot. */
const KINDS = [
  ["A", "any operands"],
  ["T", "same TD"],
  ["V", "same VCPU or stream"],
  ["G", "same GPA"],
  ["P", "same physical page"],
] as const;

const STYLE = `
body { max-width: 1440px; }
.legend { display: flex; flex-wrap: wrap; gap: 4px 18px; margin: 10px 0; padding: 0; list-style: none; }
.legend b { display: inline-block; width: 17px; margin-right: 6px; text-align: center; font-size: 10px; line-height: 17px; }
.matrix { font: 10.5px/1 ui-monospace, "DejaVu Sans Mono", monospace; }
.matrix th { font-weight: 400; white-space: nowrap; padding: 0; }
.matrix thead th { vertical-align: bottom; }
.matrix thead span { display: inline-block; writing-mode: vertical-rl; rotate: 180deg; padding-top: 6px; }
.matrix tbody th { text-align: right; padding-right: 8px; position: sticky; left: -14px; background: var(--card); }
.matrix .corner { font: 12px/1.5 system-ui, sans-serif; color: var(--faint); text-align: right; padding: 0 8px 6px 0; }
.matrix th a { color: inherit; text-decoration: none; }
.matrix td { width: 16px; min-width: 16px; height: 16px; padding: 0; border: 1px solid var(--stripe); text-align: center; font-size: 9px; cursor: default; }
.matrix td.first { border-left: 2px solid var(--rule); }
.matrix tr.first td { border-top: 2px solid var(--rule); }
.matrix tbody tr:hover th, .matrix tbody tr:focus-within th { color: var(--accent); font-weight: 700; }
.matrix tbody tr:hover td:empty { background: var(--stripe); }
.reach-0 { --kind: var(--series-3); } .reach-1 { --kind: var(--series-1); } .reach-2 { --kind: var(--series-2); }
.reach-3 { --kind: var(--series-0); } .reach-4 { --kind: var(--rule); }
.real { background: var(--kind); color: var(--card); font-weight: 700; }
.real.reach-4 { color: var(--ink); font-weight: 400; }
.anyway { color: var(--faint); }
section:target h3 { color: var(--accent); }
section h3 { margin-top: 18px; }
.rows td:nth-child(1) { width: 22em; } .rows td:nth-child(2) { width: 22em; }
`;

/** The matrix of contenders against holders, and under it each contender's conflicts in words. */
export function conflictsPage(result: ConflictsResult, all: boolean): string {
  const everyone = result.leaves.length === 0;
  const shown = result.conflicts.filter((each) => (all || !each.failsAnyway) && !(everyone && each.asRunningVcpu));
  const title = everyone ? "Which leaf makes which busy" : `Conflicts of ${result.leaves.join(" and ")}`;
  const rows = groupBy(shown, ({ contender }) => contender);
  const legend = KINDS.map(
    ([letter, name], reach) => markup`<li><b class="real reach-${reach}">${letter}</b>${name}</li>`,
  );
  const anyway = all ? markup`<li><b class="anyway">·</b>would have failed anyway</li>` : null;
  const body = markup`<h1>${title}</h1>
<p class="faint">Found by running ${describeModule(result)} with the holder parked at each of its locks. A cell shows the
least that the two calls must have in common. Point at one for the status, or follow a row's name. A guest's leaf also
holds whatever ${RUNNING_VCPU} does.</p>
<ul class="legend">${legend}${anyway}</ul>
${rows.length === 0 ? markup`<p>There are none.</p>` : [matrix(rows), markup`<h2>Leaf by leaf</h2>`, rows.map(details)]}`;
  return htmlPage({ title, body, style: STYLE });
}

/** The class that rules off each family of leaves, such as TDH.MEM, from the one before. */
function divider(names: readonly string[], i: number): string {
  const family = (name: string): string => (name.startsWith("TDH.") ? name.split(".")[1] : name.slice(0, 3));
  return i > 0 && family(names[i]) !== family(names[i - 1]) ? "first" : "";
}

function matrix(rows: readonly (readonly Conflict[])[]): Markup {
  const holders = [...new Set(rows.flat().map(({ holder }) => holder))].sort();
  const contenders = rows.map(([{ contender }]) => contender);
  const heads = holders.map((holder) => markup`<th scope="col"><span>${holder}</span></th>`);
  const lines = rows.map((lost, row) => {
    const cells = holders.map((holder, i) =>
      cell(
        lost.filter((each) => each.holder === holder),
        divider(holders, i),
      ),
    );
    const name = contenders[row];
    return markup`<tr class="${divider(contenders, row)}"><th scope="row"><a href="#${name}">${name}</a></th>${cells}</tr>\n`;
  });
  const corner = markup`<th class="corner">holds the lock →<br>is told busy ↓</th>`;
  return markup`<div class="card scroll"><table class="matrix"><thead><tr>${corner}${heads}</tr></thead><tbody>${lines}</tbody></table></div>`;
}

function cell(conflicts: readonly Conflict[], edge: string): Markup {
  const groups = groupConflicts(conflicts, "holder");
  if (groups.length === 0) return markup`<td class="${edge}"></td>`;
  const { contender } = conflicts[0];
  const tip = [
    `${contender} is made busy by`,
    ...groups.map((group) => `${group.leaves[0]}: ${group.answer}, ${describeCause(group)}`),
  ].join("\n");
  const reach = reachOf(groups[0].relation);
  const [look, letter] = groups[0].failsAnyway ? ["anyway", "·"] : [`real reach-${reach}`, KINDS[reach][0]];
  return markup`<td class="${edge} ${look}" title="${tip}">${letter}</td>`;
}

function details(lost: readonly Conflict[]): Markup {
  const { contender } = lost[0];
  const rows = groupConflicts(lost, "holder").map((group) => [
    markup`<code>${group.answer}</code>`,
    describeCause(group),
    group.leaves.join(", "),
  ]);
  return markup`<section id="${contender}"><h3>${contender}</h3>${htmlTable("lll", ["Is told", "When", "By"], rows)}</section>\n`;
}
