import { isGuestLeaf } from "../abi/leaves.js";
import { adviceFor } from "../analysis/advice.js";
import { groupBy } from "../analysis/group-by.js";
import type { ModuleChoice } from "../conflicts/fixtures/rig.js";
import { type ConflictGroup, groupConflicts } from "../conflicts/groups.js";
import type { Conflict } from "../conflicts/search.js";

/** The calls that can have held one lock, in one relation to the busy call. */
export interface Culprits extends ConflictGroup {
  /** `leaves`, without their variants. */
  readonly holders: readonly string[];
  /** The one that suits most of them. */
  readonly remedy: string;
}

/** What is known of a call's failure. */
interface Failure {
  readonly leaf: string | null;
  readonly status: string | null;
  readonly operand: string | null;
}

const BUSY = new Set([
  "TDX_OPERAND_BUSY",
  "TDX_OPERAND_BUSY_HOST_PRIORITY",
  "TDX_SYS_BUSY",
  "TDX_PREVIOUS_TLB_EPOCH_BUSY",
]);

/** TDX_OPERAND_BUSY with neither leaf nor operand could be nearly anyone's doing. */
function isTraceable({ leaf, status, operand }: Failure): boolean {
  return (
    status !== null && BUSY.has(status) && (leaf !== null || operand !== null || !status.startsWith("TDX_OPERAND_BUSY"))
  );
}

/** Names who can have made calls busy, from one search for all of them. */
export class CulpritFinder {
  private readonly known = new Map<string, Culprits[]>();

  private constructor(private readonly conflicts: readonly Conflict[]) {}

  /** The simulator is loaded and run only if some failure is a busy one. */
  static async for(failures: readonly Failure[], module: ModuleChoice): Promise<CulpritFinder> {
    const leaves = new Set(failures.filter(isTraceable).map(({ leaf }) => leaf));
    if (leaves.size === 0) return new CulpritFinder([]);
    const { findConflicts } = await import("../conflicts/conflicts.js");
    return new CulpritFinder(findConflicts((_holder, contender) => leaves.has(null) || leaves.has(contender), module));
  }

  culpritsOf(failure: Failure): Culprits[] | null {
    if (!isTraceable(failure)) return null;
    const key = `${failure.leaf} ${failure.status} ${failure.operand}`;
    const culprits = this.known.get(key) ?? this.find(failure);
    this.known.set(key, culprits);
    return culprits;
  }

  private find(failure: Failure): Culprits[] {
    const possible = this.conflicts.filter((conflict) => fits(conflict, failure));
    return groupConflicts(possible, "holder").map((group) => {
      const holders = group.leaves.map((leaf) => leaf.split(" ")[0]);
      const lost = { ...failure, leaf: failure.leaf ?? "", status: failure.status ?? "", lock: group.lock };
      const remedies = holders.map((holder) => adviceFor({ ...lost, holder }).remedy);
      const [[commonest]] = groupBy(remedies, (remedy) => remedy).sort((a, b) => b.length - a.length);
      return { ...group, holders, remedy: commonest };
    });
  }
}

/** Host priority is left behind by a host call that lost the lock, so it would take the one that the guest wants. */
function fits({ holder, contender, outcome, operand, asRunningVcpu }: Conflict, failure: Failure): boolean {
  if (asRunningVcpu || (failure.leaf ?? contender) !== contender || (failure.operand ?? operand) !== operand)
    return false;
  if (failure.status !== "TDX_OPERAND_BUSY_HOST_PRIORITY") return outcome === failure.status;
  return outcome === "TDX_OPERAND_BUSY" && isGuestLeaf(contender) && !isGuestLeaf(holder);
}
