import { Page } from "../../abi/addresses.js";
import type { Arena } from "./arena.js";
import { Effect } from "./effects.js";

/** Why an actor stopped to ask who goes next. */
export const enum Stop {
  /** It could go on, so to choose another is a preemption. */
  CHECKPOINT = 0,
  /** It is about to retry, and does not mind. */
  RETRY = 1,
  /** It waits or has finished. */
  BLOCKED = 2,
}

export const enum StepFlag {
  /** The step before ended at a checkpoint, or in a retry. */
  AFTER_CHECKPOINT = 1,
  AFTER_RETRY = 32,
  /** Nobody could run before it, so it follows every earlier step. */
  AFTER_LULL = 2,
  /** It changed what any step may read without a checkpoint: the clock, entropy or poison. */
  GLOBAL = 4,
  /** It polled for an interrupt that might arrive, and that one did. */
  POLLED = 8,
  INTERRUPTED = 16,
}

const enum Word {
  STEPS = 0,
  ACCESSES,
  DIGEST,
  DETAILED,
  COUNT,
}

const enum Step {
  ACTOR = 0,
  FLAGS,
  RUNNABLE,
  FIRST_ACCESS,
  WORDS,
}

export const MAX_DETAILED_STEPS = 1 << 21;

/** An access in one number: the word's index in all memory, and the effect. */
export type Touch = number;

export function wordOf(touch: Touch): number {
  return Math.floor(touch / (Effect.ANY + 1));
}

export function effectOf(touch: Touch): Effect {
  return touch & Effect.ANY;
}

/**
 * A schedule's steps. A step is all that an actor does from one stop to the next. They are always counted and hashed,
 * and kept one by one only for a strategy that studies them.
 */
export class StepLog {
  private readonly words: Int32Array;
  private readonly steps: Int32Array;
  private readonly touches: Float64Array;

  constructor(arena: Arena) {
    this.words = arena.words(Word.COUNT);
    this.steps = arena.words(MAX_DETAILED_STEPS * Step.WORDS);
    this.touches = arena.doubles(2 * MAX_DETAILED_STEPS);
  }

  reset(detailed: boolean): void {
    this.words.fill(0);
    this.words[Word.DETAILED] = +detailed;
  }

  get count(): number {
    return this.words[Word.STEPS] >>> 0;
  }

  /** Equal for two schedules that made the same accesses in the same order. */
  get digest(): number {
    return this.words[Word.DIGEST];
  }

  /** It turns false if the schedule outgrows the log. */
  get detailed(): boolean {
    return this.words[Word.DETAILED] !== 0;
  }

  /** Opens a step's record, before it is known whose it is. */
  prepare(flags: number, runnable: number): void {
    if (this.count === MAX_DETAILED_STEPS) this.words[Word.DETAILED] = 0;
    if (!this.detailed) return;
    const at = this.count * Step.WORDS;
    this.steps[at + Step.FLAGS] = flags;
    this.steps[at + Step.RUNNABLE] = runnable;
    this.steps[at + Step.FIRST_ACCESS] = this.words[Word.ACCESSES];
  }

  begin(actor: number): void {
    if (this.detailed) this.steps[this.count * Step.WORDS + Step.ACTOR] = actor;
    this.words[Word.STEPS]++;
  }

  /** Marks the current step. */
  flag(flags: number): void {
    if (this.detailed && this.count > 0) this.steps[(this.count - 1) * Step.WORDS + Step.FLAGS] |= flags;
  }

  /** Adds an access that passed the checkpoint to the current step. */
  access(frame: number, offset: number, effect: Effect): void {
    const digest = Math.imul(this.words[Word.DIGEST] ^ frame, 0x2c1b3c6d) + (offset << 3) + effect;
    this.words[Word.DIGEST] = digest ^ (digest >>> 15);
    if (this.detailed) this.touch(frame, offset, effect);
  }

  touch(frame: number, offset: number, effect: Effect): void {
    if (this.words[Word.ACCESSES] === this.touches.length) this.words[Word.DETAILED] = 0;
    else this.touches[this.words[Word.ACCESSES]++] = (frame * Page.WORDS + offset) * (Effect.ANY + 1) + effect;
  }

  actorOf(step: number): number {
    return this.steps[step * Step.WORDS + Step.ACTOR];
  }

  flagsOf(step: number): number {
    return this.steps[step * Step.WORDS + Step.FLAGS];
  }

  /** A bit for each actor that could have taken the step. */
  runnableAt(step: number): number {
    return this.steps[step * Step.WORDS + Step.RUNNABLE];
  }

  /** A step's accesses are `touchAt(i)` for each i from this up to that of the next step. */
  firstTouchOf(step: number): number {
    return step === this.count ? this.words[Word.ACCESSES] : this.steps[step * Step.WORDS + Step.FIRST_ACCESS];
  }

  touchAt(index: number): Touch {
    return this.touches[index];
  }
}
