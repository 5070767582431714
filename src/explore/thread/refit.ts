import { LEAF_TABLE } from "../../module/leaf-table.js";
import type { Script, Turn } from "../engine/turn-log.js";
import type { FollowMission, Take } from "./cast.js";
import { type Desk, follow } from "./takes.js";

/** How far, and in how many of the last turns, a switch is moved in search of its old place. */
const NUDGES = [1, -1, 2, -2, 3, -3, 4, -4];
const NUDGED_TURNS = 6;

/**
 * Follows a saved script. If it now has other steps and no longer shows its finding, checkpoints may have come or gone
 * since it was saved. That can have moved a switch only as far as the lock operations around it, so nearby places are
 * tried.
 */
export function refit(desk: Desk, { script, expected, steps }: FollowMission): { take: Take; misfit: string | null } {
  const take = follow(desk, script);
  const misfit = misfitOf(script, take.script, (actor) => desk.conductor.stage.roster.lps[actor].id);
  if (expected === null || take.finding !== null || take.steps === steps) return { take, misfit };
  for (const nudged of nudgesOf(script)) {
    const retake = follow(desk, nudged);
    if (retake.finding?.kind === expected.kind) return { take: retake, misfit: null };
  }
  return { take, misfit };
}

function* nudgesOf(script: Script): Generator<Script> {
  const { turns } = script;
  const loose = [...turns.keys()].filter((i) => (turns[i].until?.checkpoints ?? 0) > 0).slice(-NUDGED_TURNS);
  for (const by of NUDGES) {
    for (const moved of [...loose.map((i) => [i]), ...(loose.length > 1 ? [loose] : [])]) {
      yield { ...script, turns: turns.map((turn, i) => (moved.includes(i) ? nudge(turn, by) : turn)) };
    }
  }
}

function nudge(turn: Turn, by: number): Turn {
  return { ...turn, until: turn.until && { ...turn.until, checkpoints: Math.max(0, turn.until.checkpoints + by) } };
}

/** The first turn that did not go as written, down to the call in which it ends. */
function misfitOf(written: Script, actual: Script, lpOf: (actor: number) => number): string | null {
  const describe = (turn: Turn | undefined): string => {
    if (turn === undefined) return "the run has ended";
    const { actor, until, leaf } = turn;
    if (until === null) return `LP ${lpOf(actor)} runs until it waits or ends`;
    if (until.edges === 0) return `LP ${lpOf(actor)} stops before its first call`;
    const call = `its call ${Math.ceil(until.edges / 2)}, ${LEAF_TABLE[leaf]?.name ?? "an unknown leaf"}`;
    return `LP ${lpOf(actor)} stops ${until.edges % 2 === 1 ? "in" : "after"} ${call}`;
  };
  const turn = written.turns.findIndex((each, i) => describe(each) !== describe(actual.turns[i]));
  if (turn < 0) return null;
  const [then, now] = [describe(written.turns[turn]), describe(actual.turns[turn])];
  return `in turn ${turn + 1} the schedule says that ${then}, but now ${now}`;
}
