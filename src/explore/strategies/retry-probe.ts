import type { Conductor } from "../engine/conductor.js";
import type { Settings } from "../engine/stage.js";
import { StepFlag } from "../engine/step-log.js";
import type { Prefix } from "./prefix.js";
import type { Move } from "./races.js";

/** A loop that is still going after this many more retries is taken to have no bound. */
const PROBED_RETRIES = 1024;
/** A loop is known by what its last few steps touched. */
const TELLING_STEPS = 12;

/**
 * To make a stuck loop yield loses nothing if it would go round for ever. One that gives up in the end has more to
 * show, so each loop that a search makes to yield is once left to run while everybody else stands still.
 */
export class RetryProbe {
  private readonly probed = new Set<string>();

  constructor(
    private readonly conductor: Conductor,
    private readonly prefix: Prefix,
    private readonly settings: Settings,
  ) {}

  /** Whether a loop gives up that yields in `moves` after step `from`. The prefix must be theirs. */
  findsBound(moves: readonly (Move & { readonly runnable: number })[], from: number): boolean {
    for (let step = Math.max(from, 0) + 1; step < moves.length; step++) {
      const { actor } = moves[step - 1];
      const { flags, runnable } = moves[step];
      if ((flags & (StepFlag.AFTER_RETRY | StepFlag.AFTER_LULL)) !== StepFlag.AFTER_RETRY) continue;
      if ((runnable & (1 << actor)) !== 0) continue;
      const loop = moves.slice(0, step).filter((move) => move.actor === actor);
      const name = `${actor} ${loop.slice(-TELLING_STEPS).map(({ footprint }) => footprint)}`;
      if (this.probed.has(name)) continue;
      this.probed.add(name);
      this.prefix.prepare(step, 0, PROBED_RETRIES);
      this.conductor.play(this.prefix, this.settings);
      if (this.prefix.gaveUp) return true;
    }
    return false;
  }
}
