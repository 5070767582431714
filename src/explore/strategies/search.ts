import { type Finding, InputError } from "../../abi/errors.js";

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

export function notDeterministic(symptom: string): InputError {
  return new InputError(
    `the scenario is not deterministic: the same schedule, run twice, ${symptom}. Keep what changes in the ` +
      "platform's shared variables, and use lp.random and platform.now() in place of Math.random and the real clock",
  );
}
