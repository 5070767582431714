import { Page } from "../../abi/addresses.js";
import { Random } from "../../hw/random.js";
import type { Arena } from "../engine/arena.js";
import { rivalsOf, SPOTS, spotOf } from "../engine/effects.js";
import { effectOf, type StepLog, wordOf } from "../engine/step-log.js";

const enum Word {
  /** Every word counts as contended. */
  BLIND = 0,
  /** Stops at contended words, so far in this schedule. */
  CONTENDED_STOPS,
  /** An index into RATE_EXPONENTS. */
  STORM,
  COUNT,
}

/** An interrupt's chance is raised to one of these, so that both storms and calm come up far more often than by luck. */
const RATE_EXPONENTS = [1, 1, 0.25, 4];

/** What the random strategies share: their random numbers, and what they have learnt of where a switch can matter. */
export class Dice {
  readonly random: Random;
  private readonly counter: Int32Array;
  private readonly words: Int32Array;
  /** By spot: two actors have used a word there in ways that do not commute. */
  private readonly contended: Uint8Array;

  constructor(arena: Arena) {
    this.counter = arena.words(1);
    this.random = new Random(0, 0, this.counter);
    this.words = arena.words(Word.COUNT);
    this.contended = arena.bytes(SPOTS);
  }

  /** Starts the stream of one schedule. */
  reset(seed: number, schedule: number, blind: boolean): void {
    this.counter[0] = new Random(seed, schedule).word();
    this.words[Word.BLIND] = +blind;
    this.words[Word.CONTENDED_STOPS] = 0;
    this.words[Word.STORM] = this.random.below(RATE_EXPONENTS.length);
  }

  get contendedStops(): number {
    return this.words[Word.CONTENDED_STOPS];
  }

  /** Whether a switch before this word can matter. Such stops are counted. */
  passes(spot: number): boolean {
    if (this.contended[spot] === 0 && this.words[Word.BLIND] === 0) return false;
    this.words[Word.CONTENDED_STOPS]++;
    return true;
  }

  interruptArrives(rate: number): boolean {
    return this.random.chance(rate ** RATE_EXPONENTS[this.words[Word.STORM]]);
  }

  learnFrom(steps: StepLog): void {
    const uses = new Map<number, { actor: number; shared: boolean; effects: number }>();
    for (let step = 0; step < steps.count; step++) {
      const actor = steps.actorOf(step);
      for (let i = steps.firstTouchOf(step); i < steps.firstTouchOf(step + 1); i++) {
        const word = wordOf(steps.touchAt(i));
        const use = uses.get(word) ?? { actor, shared: false, effects: 0 };
        uses.set(word, use);
        use.shared ||= use.actor !== actor;
        use.effects |= effectOf(steps.touchAt(i));
      }
    }
    for (const [word, { shared, effects }] of uses) {
      if (!shared || (rivalsOf(effects) & effects) === 0) continue;
      this.contended[spotOf(Math.floor(word / Page.WORDS), word % Page.WORDS)] = 1;
    }
  }
}
