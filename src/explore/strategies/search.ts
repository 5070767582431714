import { type Finding, InputError } from "../../abi/errors.js";
import { BoardPage } from "../../hw/board.js";
import type { Conductor } from "../engine/conductor.js";

/** A strategy, as the conductor's thread drives it. */
export interface Search {
  /** Whether it has no schedule left. */
  readonly finished: boolean;
  /** Runs the next schedule. */
  play(): Finding | null;
}

/** One of `of` equal parts of a search, counting from 0. */
export interface Shard {
  readonly index: number;
  readonly of: number;
}

export const WHOLE: Shard = { index: 0, of: 1 };

/** The first few schedules of a search, and one in so many after those, are run twice. */
const REPEATED_AT_FIRST = 2;
const REPEATED_EVERY = 61;

/** Plays a search's nth schedule, and now and then makes sure that it goes the same way again. */
export function playChecked({ snapshot, stage }: Conductor, nth: number, play: () => Finding | null): Finding | null {
  const finding = play();
  if (finding !== null || (nth >= REPEATED_AT_FIRST && nth % REPEATED_EVERY !== 0)) return finding;
  // The pages before the heap have the held-lock records, whose places depend on earlier schedules.
  const [digest, state] = [stage.steps.digest, snapshot.hashChanges(BoardPage.HEAP)];
  const second = play();
  if (second !== null) throw notDeterministic(`failed only the second time (${second.message})`);
  if (stage.steps.digest !== digest) throw notDeterministic("took different steps");
  if (snapshot.hashChanges(BoardPage.HEAP) !== state) throw notDeterministic("left different values in memory");
  return null;
}

export function notDeterministic(symptom: string): InputError {
  return new InputError(
    `the scenario is not deterministic: the same schedule, run twice, ${symptom}. Keep what changes in the ` +
      "platform's shared variables, and use lp.random and platform.now() in place of Math.random and the real clock",
  );
}
