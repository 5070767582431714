import type { Finding } from "../../abi/errors.js";
import type { Clock } from "../../hw/clock.js";
import { describeLp } from "../../runner/findings.js";
import type { Arena } from "./arena.js";
import { Effect, rivalsOf, SPOTS } from "./effects.js";
import { NOBODY, type Roster, Seat, Standing } from "./roster.js";

const enum Word {
  PATIENCE = 0,
  /** Retries and waits so far, and how many there had been at the last progress. */
  PAUSES,
  PROGRESS_AT,
  /** How often the clock has crept on since then. */
  CREEPS,
  /** `Restraint` bits. */
  RESTRAINTS,
  LAST_STAMP,
  COUNT,
}

/** The words of each actor. */
const enum Own {
  /** Its entries in `visited` count only if they have this stamp, so forgetting them all is one store. */
  STAMP = 0,
  /** Since its last progress: its retries, and its steps that no retry followed. */
  RETRIES,
  STEPS,
  /** Another actor has changed something that it uses, since its last retry. */
  DISTURBED,
  PAUSED_AT,
  WORDS = 8,
}

/** Why an actor that could have gone on was made to let others run. */
export const enum Restraint {
  RETRY = 1,
  LONG_LOOP = 2,
}

/** A loop that takes this many steps without progress is treated as a retry loop that forgot to say so. */
const LONG_LOOP_STEPS = 512;
const OUT_OF_PATIENCE = 2 ** 30;
const LIVELOCK_PAUSES = 10_000;
const CREEP_GROWTH = 1.5;
const MAX_CREEP_MICROSECONDS = 1_000_000;

/**
 * Keeps every schedule fair and finite. An actor makes progress when it does something to a word that it has not done
 * in this round. After `patience` retries without any, it is stuck: it runs again only when an actor that is not stuck
 * changes a word that it uses, or when nobody else can run. Only then does the clock move.
 */
export class Fairness {
  private readonly words: Int32Array;
  private readonly own: Int32Array;
  /** By spot and actor: a stamp and `Effect` bits. */
  private readonly visited: Int32Array;
  private readonly clock: Clock;

  constructor(
    arena: Arena,
    private readonly roster: Roster,
  ) {
    this.words = arena.words(Word.COUNT);
    this.own = arena.words(roster.count * Own.WORDS);
    this.visited = arena.words(roster.count * SPOTS);
    this.clock = roster.lps[0].cpu.machine.clock;
  }

  reset(patience: number): void {
    this.words.fill(0, 0, Word.LAST_STAMP);
    this.words[Word.PATIENCE] = patience;
    this.own.fill(0);
    if (this.words[Word.LAST_STAMP] < 0) {
      this.visited.fill(0);
      this.words[Word.LAST_STAMP] = 0;
    }
    for (let actor = 0; actor < this.roster.count; actor++) this.beginRound(actor);
  }

  get patience(): number {
    return this.words[Word.PATIENCE];
  }

  get restraints(): number {
    return this.words[Word.RESTRAINTS];
  }

  beginRound(actor: number): void {
    this.words[Word.LAST_STAMP] += Effect.ANY + 1;
    this.own[actor * Own.WORDS + Own.STAMP] = this.words[Word.LAST_STAMP];
    this.progress(actor);
  }

  noteAccess(actor: number, spot: number, effect: Effect): void {
    const known = this.effectsOf(actor, spot);
    if ((known & effect) !== 0) {
      this.own[actor * Own.WORDS + Own.STEPS]++;
    } else {
      this.visited[spot * this.roster.count + actor] = this.own[actor * Own.WORDS + Own.STAMP] | known | effect;
      this.progress(actor);
    }
    if (effect === Effect.READ || this.isStuck(actor)) return;
    for (let other = 0; other < this.roster.count; other++) {
      if (other !== actor && (this.effectsOf(other, spot) & rivalsOf(effect)) !== 0) this.disturb(other);
    }
  }

  isStuck(actor: number): boolean {
    return this.own[actor * Own.WORDS + Own.RETRIES] > this.words[Word.PATIENCE];
  }

  isInLongLoop(actor: number): boolean {
    return this.own[actor * Own.WORDS + Own.STEPS] >= LONG_LOOP_STEPS;
  }

  /** The actor is about to go round a loop again. If it is stuck, it starts to yield. */
  retry(actor: number, why: Restraint): void {
    const { own, roster } = this;
    const at = actor * Own.WORDS;
    own[at + Own.RETRIES] = why === Restraint.RETRY ? own[at + Own.RETRIES] + 1 : OUT_OF_PATIENCE;
    own[at + Own.STEPS] = 0;
    this.pause(actor);
    if (this.isStuck(actor) && own[at + Own.DISTURBED] === 0) {
      roster.set(actor, Seat.STANDING, Standing.YIELDING);
      if (roster.nextAfter(actor) !== NOBODY) this.words[Word.RESTRAINTS] |= why;
    }
    own[at + Own.DISTURBED] = 0;
  }

  pause(actor: number): void {
    this.own[actor * Own.WORDS + Own.PAUSED_AT] = ++this.words[Word.PAUSES];
  }

  /**
   * For when nobody can run. If all wait, the clock jumps to the next deadline. If some yield, it creeps on, faster
   * each time, and the one that has yielded longest tries again: so a retry loop reaches a timeout of a second in some
   * 35 rounds. Returns false if time would change nothing.
   */
  passTime(): boolean {
    const { roster, clock } = this;
    let until = Number.POSITIVE_INFINITY;
    let longest = NOBODY;
    for (let actor = 0; actor < roster.count; actor++) {
      until = Math.min(until, roster.deadlineOf(actor));
      if (roster.get(actor, Seat.STANDING) !== Standing.YIELDING) continue;
      if (longest === NOBODY || this.pausesSince(actor) > this.pausesSince(longest)) longest = actor;
    }
    if (longest !== NOBODY) {
      roster.set(longest, Seat.STANDING, Standing.READY);
      const creep = Math.min(Math.floor(CREEP_GROWTH ** this.words[Word.CREEPS]++), MAX_CREEP_MICROSECONDS);
      until = Math.min(until, clock.now() + creep);
    }
    if (until === Number.POSITIVE_INFINITY) return false;
    // Rounding can leave one advance just short.
    while (clock.now() < until) clock.advance(until - clock.now());
    return true;
  }

  /** A livelock or starvation, if there has been no progress for long and no sleeper is still to wake. */
  verdict(): Finding | null {
    const { words, roster } = this;
    if (words[Word.PAUSES] - words[Word.PROGRESS_AT] < LIVELOCK_PAUSES) return null;
    const unfinished = [...roster.lps.keys()].filter((actor) => roster.get(actor, Seat.STANDING) !== Standing.IDLE);
    const looping = unfinished.filter((actor) => this.pausesSince(actor) < LIVELOCK_PAUSES / 2);
    if (unfinished.some((actor) => !looping.includes(actor) && Number.isFinite(roster.deadlineOf(actor)))) {
      words[Word.PROGRESS_AT] = words[Word.PAUSES];
      return null;
    }
    const states = unfinished.map((actor) => describeLp(roster.lps[actor])).join(". ");
    return {
      kind: looping.length > 1 ? "livelock" : "starvation",
      message: `no progress in ${LIVELOCK_PAUSES} retries and waits, though every LP that could run did. ${states}`,
    };
  }

  private effectsOf(actor: number, spot: number): number {
    const entry = this.visited[spot * this.roster.count + actor];
    return (entry & ~Effect.ANY) === this.own[actor * Own.WORDS + Own.STAMP] ? entry & Effect.ANY : 0;
  }

  private pausesSince(actor: number): number {
    return this.words[Word.PAUSES] - this.own[actor * Own.WORDS + Own.PAUSED_AT];
  }

  private progress(actor: number): void {
    this.own[actor * Own.WORDS + Own.RETRIES] = 0;
    this.own[actor * Own.WORDS + Own.STEPS] = 0;
    this.words[Word.PROGRESS_AT] = this.words[Word.PAUSES];
    this.words[Word.CREEPS] = 0;
  }

  private disturb(actor: number): void {
    const { roster } = this;
    if (roster.get(actor, Seat.STANDING) === Standing.YIELDING) roster.set(actor, Seat.STANDING, Standing.READY);
    else this.own[actor * Own.WORDS + Own.DISTURBED] = 1;
  }
}
