import { Random } from "../../hw/random.js";
import type { Arena } from "../engine/arena.js";
import type { Contention } from "../engine/contention.js";
import { SPOTS } from "../engine/effects.js";

/** At which checkpoints a schedule may be given a preemption. The fewer they are, the likelier is the right one. */
export const enum Lens {
  ALL = 0,
  CONTENDED = 1,
  /** An actor's first few visits to each contended word, so that a loop does not outweigh what comes after it. */
  FRESH = 2,
  /** One contended word. Most races that need several preemptions need them all at one. */
  FOCUSED = 3,
}

/** Enough to take and release a lock twice. */
const FRESH_VISITS = 4;
/** In `visits`, the bits below this count, and those from it up tell in which schedule. */
const STAMP = 8;

const enum Word {
  LENS = 0,
  FOCUS,
  CANDIDATES,
  STAMP,
  /** An index into RATE_EXPONENTS. */
  STORM,
  COUNT,
}

/**
 * An interrupt's chance is raised to one of these, so that both storms and calm come up far more often than by luck.
 */
const RATE_EXPONENTS = [1, 1, 0.25, 4];

/** What the random strategies share: their random numbers, and where to spend them. */
export class Dice {
  readonly random: Random;
  private readonly counter: Int32Array;
  private readonly words: Int32Array;
  private readonly visits: Int32Array;

  constructor(
    arena: Arena,
    private readonly contention: Contention,
  ) {
    this.counter = arena.words(1);
    this.random = new Random(0, 0, this.counter);
    this.words = arena.words(Word.COUNT);
    this.visits = arena.words(SPOTS);
  }

  /** Starts the stream of one schedule. Returns a number that is the same for schedules with the same candidates. */
  reset(seed: number, schedule: number, lens: Lens): number {
    const { words } = this;
    this.counter[0] = new Random(seed, schedule).word();
    words[Word.LENS] = lens;
    words[Word.CANDIDATES] = 0;
    words[Word.STAMP] += STAMP;
    words[Word.STORM] = this.random.below(RATE_EXPONENTS.length);
    words[Word.FOCUS] = this.random.pick(this.contention.spots) ?? 0;
    return lens === Lens.FOCUSED ? lens + words[Word.FOCUS] : lens;
  }

  /** How many checkpoints have been candidates in this schedule. */
  get candidates(): number {
    return this.words[Word.CANDIDATES];
  }

  /** Whether a switch before this word can matter. */
  matters(spot: number): boolean {
    return this.words[Word.LENS] === Lens.ALL || this.contention.has(spot);
  }

  /** Of a checkpoint that matters: whether it is a candidate for a preemption. If so, it is counted. */
  isCandidate(actor: number, spot: number): boolean {
    const { words, visits } = this;
    if (words[Word.LENS] === Lens.FOCUSED && spot !== words[Word.FOCUS]) return false;
    if (words[Word.LENS] === Lens.FRESH) {
      const at = (spot + actor) % SPOTS;
      const earlier = (visits[at] & -STAMP) === words[Word.STAMP] ? visits[at] & (STAMP - 1) : 0;
      if (earlier === FRESH_VISITS) return false;
      visits[at] = words[Word.STAMP] + earlier + 1;
    }
    words[Word.CANDIDATES]++;
    return true;
  }

  interruptArrives(rate: number): boolean {
    return this.random.chance(rate ** RATE_EXPONENTS[this.words[Word.STORM]]);
  }
}
