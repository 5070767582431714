import { groupBy } from "../analysis/group-by.js";
import { RUNNING_VCPU } from "../analysis/timeline.js";
import type { ConflictsResult } from "../conflicts/conflicts.js";
import { type ConflictGroup, groupConflicts } from "../conflicts/groups.js";
import type { Conflict } from "../conflicts/search.js";
import { bold, count, dim, plain, table } from "./terminal.js";

const WIDTH = 110;

/** Joins pieces into lines that fit. No piece is broken. They may come from a saved result, so they stay text. */
export function wrap(pieces: readonly string[], separator: string, indent: string): string[] {
  const lines: string[] = [];
  for (const piece of pieces) {
    const last = lines.length - 1;
    if (last >= 0 && lines[last].length + separator.length + piece.length <= WIDTH) lines[last] += separator + piece;
    else {
      if (last >= 0) lines[last] += separator.trimEnd();
      lines.push(indent + piece);
    }
  }
  return lines.map(plain);
}

/** Such as `same TD, lock sept_tree`. */
export function describeCause({ relation, lock, failsAnyway, only }: ConflictGroup): string {
  const what =
    relation === "itself"
      ? "itself, if given its own TDR or TDVPR as a page"
      : relation === "any"
        ? "any operands"
        : relation;
  const notes = [
    what,
    lock === null ? "no lock" : `lock ${lock}`,
    only && `only for ${only}`,
    failsAnyway && "would have failed anyway",
  ];
  return notes.filter(Boolean).join(", ");
}

export function describeModule({ profile, features }: Pick<ConflictsResult, "profile" | "features">): string {
  return [profile, ...features].join(", ");
}

export function renderConflicts(result: ConflictsResult, all: boolean): string {
  const shown = result.conflicts.filter(({ failsAnyway }) => all || !failsAnyway);
  const hidden = result.conflicts.length - shown.length;
  const [a, b] = result.leaves;
  const body = a === undefined ? overview(shown) : b === undefined ? oneLeaf(a, shown) : pair(a, b, shown);
  const more = hidden === 0 ? "" : ` --all adds ${count(hidden)} in which the call would have failed anyway.`;
  return [...body, "", dim(`Found by running ${plain(describeModule(result))}.${more}`)].join("\n");
}

function overview(conflicts: readonly Conflict[]): string[] {
  const rows = groupBy(conflicts, ({ contender }) => contender).map((lost) => {
    const holders = new Set(lost.filter(({ asRunningVcpu }) => !asRunningVcpu).map(({ holder }) => holder));
    const operands = new Set(
      lost.map(({ operand, entry, outcome }) => operand ?? (entry === null ? outcome : "list entry")),
    );
    return [lost[0].contender, count(holders.size), plain([...operands].sort().join(" "))];
  });
  const head = ["leaf", "holders", "busy on"].map(bold);
  return [
    ...table("lrl", [head, ...rows], ""),
    "",
    "Name a leaf or two for who and in which relation, or draw it all with --html FILE.",
  ];
}

function section(title: string, none: string, conflicts: readonly Conflict[], side: "holder" | "contender"): string[] {
  if (conflicts.length === 0) return [none];
  const groups = groupConflicts(conflicts, side);
  return [
    bold(title),
    ...groups.flatMap((group) => [
      `  ${plain(group.answer)}  ${dim(plain(describeCause(group)))}`,
      ...wrap(group.leaves, ", ", "      "),
    ]),
  ];
}

function oneLeaf(leaf: string, conflicts: readonly Conflict[]): string[] {
  const won = conflicts.filter(({ holder, asRunningVcpu }) => holder === leaf && !asRunningVcpu);
  const lost = conflicts.filter(({ contender }) => contender === leaf);
  const vcpu = leaf.startsWith("TDG.")
    ? [`Its VCPU is running meanwhile: see \`tdxsim conflicts ${RUNNING_VCPU}\`.`]
    : [];
  return [
    ...(leaf === RUNNING_VCPU
      ? []
      : [...section(`What makes ${leaf} busy`, `Nothing makes ${leaf} busy.`, lost, "holder"), ""]),
    ...section(`What ${leaf} makes busy`, `${leaf} holds no lock that another call needs.`, won, "contender"),
    ...vcpu,
  ];
}

function pair(a: string, b: string, conflicts: readonly Conflict[]): string[] {
  const direction = (holder: string, contender: string): string[] => {
    const between = conflicts.filter((each) => each.holder === holder && each.contender === contender);
    return section(`What makes ${contender} busy`, `${holder} does not make ${contender} busy.`, between, "holder");
  };
  if (a === b || a === RUNNING_VCPU) return direction(a, b);
  return b === RUNNING_VCPU ? direction(b, a) : [...direction(b, a), "", ...direction(a, b)];
}
