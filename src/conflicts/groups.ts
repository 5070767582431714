import { groupBy } from "../analysis/group-by.js";
import { RUNNING_VCPU } from "../analysis/timeline.js";
import { type Relation, reachOf } from "./relation.js";
import type { Conflict } from "./search.js";

/** How the contender is told, such as `TDX_OPERAND_BUSY(SEPT_TREE)`. */
function answerOf({ outcome, operand, entry }: Conflict): string {
  if (operand !== null) return `${outcome}(${operand})`;
  return entry === null ? outcome : `${entry} in the GPA list`;
}

/** Conflicts that a contender cannot tell apart, and the calls on their other side. */
export interface ConflictGroup {
  readonly answer: string;
  readonly lock: Conflict["lock"];
  readonly relation: Relation;
  readonly failsAnyway: boolean;
  /** The variants of the leaf on this side, if its plain use is not among them. */
  readonly only: string | null;
  /** Each with its variants in parentheses, unless its plain use conflicts too. */
  readonly leaves: readonly string[];
}

type Side = "holder" | "contender";

/** Lists the leaves of `side`. What matters most comes first: a conflict over a TD is met more often than one over a page. */
export function groupConflicts(conflicts: readonly Conflict[], side: Side): ConflictGroup[] {
  const hasVcpu = conflicts.some(({ holder }) => holder === RUNNING_VCPU);
  const shown = conflicts.filter(({ asRunningVcpu }) => !(hasVcpu && asRunningVcpu));
  const order = (a: ConflictGroup, b: ConflictGroup): number =>
    Number(a.failsAnyway) - Number(b.failsAnyway) ||
    reachOf(a.relation) - reachOf(b.relation) ||
    Number(a.only !== null) - Number(b.only !== null);
  return groupBy(shown, (each) => [answerOf(each), each.lock, each.relation].join())
    .flatMap((alike) => tiersOf(alike, side))
    .sort(order);
}

/** Each leaf is listed once, under the weakest condition: none, a variant of the other call, or a call that is wrong. */
function tiersOf(alike: readonly Conflict[], side: Side): ConflictGroup[] {
  const other = side === "holder" ? "contender" : "holder";
  const tierOf = (each: Conflict): number => (each.failsAnyway ? 2 : Number(each[`${other}Variant`] !== null));
  const byLeaf = groupBy(alike, (each) => each[side]).map((uses) => {
    const least = Math.min(...uses.map(tierOf));
    return uses.filter((each) => tierOf(each) === least);
  });
  const tiers = groupBy(byLeaf, ([first]) => String(tierOf(first))).sort(([[a]], [[b]]) => tierOf(a) - tierOf(b));
  return tiers.map((tier) => {
    const [[first]] = tier;
    const { lock, relation, failsAnyway } = first;
    const leaves = tier.map((uses) => {
      const variants = variantsOf(uses, side);
      return variants === null ? uses[0][side] : `${uses[0][side]} (${variants})`;
    });
    return { answer: answerOf(first), lock, relation, failsAnyway, only: variantsOf(tier.flat(), other), leaves };
  });
}

function variantsOf(conflicts: readonly Conflict[], side: Side): string | null {
  const variants = new Set(
    conflicts.map((each) => (each.asRunningVcpu && side === "holder" ? "as a running VCPU" : each[`${side}Variant`])),
  );
  return variants.has(null) ? null : [...variants].join("; ");
}
