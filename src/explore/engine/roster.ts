import type { Clock } from "../../hw/clock.js";
import type { Processor } from "../../lp/processor.js";
import type { Arena } from "./arena.js";

/** An actor is an LP that takes part in a schedule. Actors are numbered from 0, whatever their LPs' numbers. */
export const NOBODY = -1;

/** As a limit on rounds: they go on until the run is stopped. */
export const ENDLESS = 2 ** 31 - 1;

export const enum Standing {
  READY = 0,
  /** In a retry loop that gets nowhere until another actor has changed something. */
  YIELDING = 1,
  /** In a wait, until its doorbell rings or its deadline comes. */
  PARKED = 2,
  /** Its body has returned, and it only takes IPIs. */
  IDLE = 3,
}

/**
 * Where an actor is in its own code. Each count starts again when the one before it goes up, so a release with more or
 * fewer checkpoints can disagree only about the last, and only until the next lock operation.
 */
export interface Position {
  /** The beginnings and ends of its calls so far. It is odd inside a call. */
  readonly edges: number;
  /** Lock operations, writes to the host's shared state, a guest's memory accesses, and retries. */
  readonly events: number;
  /** All other checkpoints. */
  readonly checkpoints: number;
}

export const enum Seat {
  STANDING = 0,
  EDGES,
  EVENTS,
  CHECKPOINTS,
  /** Interrupt polls at which the strategy had a choice. */
  POLLS,
  /** How often `more` has been true, and may be. */
  ROUNDS,
  ROUND_LIMIT,
  /** Its thread is inside the scenario's code, and must be unwound if the schedule ends now. */
  ON_STACK,
  WORDS = 16,
}

/** Who can run, and how far each has come. */
export class Roster {
  readonly count: number;
  private readonly seats: Int32Array;
  private readonly deadlines: Float64Array;
  private readonly clock: Clock;

  constructor(
    arena: Arena,
    readonly lps: readonly Processor[],
  ) {
    this.count = lps.length;
    this.seats = arena.words(lps.length * Seat.WORDS);
    this.deadlines = arena.doubles(lps.length);
    this.clock = lps[0].cpu.machine.clock;
  }

  /** Only the first `bodies` actors have anything to do by themselves. */
  reset(bodies: number, rounds: readonly number[]): void {
    this.seats.fill(0);
    for (let actor = 0; actor < this.count; actor++) {
      this.set(actor, Seat.ROUND_LIMIT, rounds[actor]);
      if (actor >= bodies) this.set(actor, Seat.STANDING, Standing.IDLE);
    }
  }

  get(actor: number, seat: Seat): number {
    return this.seats[actor * Seat.WORDS + seat];
  }

  set(actor: number, seat: Seat, value: number): void {
    this.seats[actor * Seat.WORDS + seat] = value;
  }

  /** Returns the new count. */
  countUp(actor: number, seat: Seat): number {
    return ++this.seats[actor * Seat.WORDS + seat];
  }

  /** Moves an actor's position on by one of its three counts. */
  advance(actor: number, count: Seat.EDGES | Seat.EVENTS | Seat.CHECKPOINTS): void {
    const at = actor * Seat.WORDS;
    this.seats[at + count]++;
    for (let later = count + 1; later <= Seat.CHECKPOINTS; later++) this.seats[at + later] = 0;
  }

  /** A limit on an actor's rounds under which it would do again what it has done. */
  roundLimitOf(actor: number): number {
    return this.get(actor, this.get(actor, Seat.ROUND_LIMIT) === ENDLESS ? Seat.ROUNDS : Seat.ROUND_LIMIT);
  }

  park(actor: number, deadline: number): void {
    this.set(actor, Seat.STANDING, Standing.PARKED);
    this.deadlines[actor] = deadline;
  }

  /** When a parked actor wakes by itself. For any other it is never. */
  deadlineOf(actor: number): number {
    return this.get(actor, Seat.STANDING) === Standing.PARKED ? this.deadlines[actor] : Number.POSITIVE_INFINITY;
  }

  canRun(actor: number): boolean {
    const standing = this.get(actor, Seat.STANDING);
    if (standing <= Standing.YIELDING) return standing === Standing.READY;
    return this.lps[actor].cpu.interrupts.rung || this.deadlineOf(actor) <= this.clock.now();
  }

  /** The next in turn after `actor` that can run, which is `actor` itself if no other can. */
  nextAfter(actor: number): number {
    for (let i = 1; i <= this.count; i++) if (this.canRun((actor + i) % this.count)) return (actor + i) % this.count;
    return NOBODY;
  }

  /** A bit for each of the first 31 actors that can run. */
  runnable(): number {
    let mask = 0;
    for (let actor = Math.min(this.count, 31) - 1; actor >= 0; actor--) mask = (mask << 1) | +this.canRun(actor);
    return mask;
  }

  /** The first actor that has `value` in `seat`. */
  find(seat: Seat, value: number): number {
    for (let actor = 0; actor < this.count; actor++) if (this.get(actor, seat) === value) return actor;
    return NOBODY;
  }
}
