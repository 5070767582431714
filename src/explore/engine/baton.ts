import { availableParallelism } from "node:os";
import type { Arena } from "./arena.js";

const enum Gate {
  CLOSED = 0,
  OPEN = 1,
  ASLEEP = 2,
  /** Words from one gate to the next, so that each has a cache line. */
  STRIDE = 16,
}

/** A few tens of microseconds, which outlasts most turns. */
const SPINS = 6000;
const MAX_BACKOFF = 255;
const CORES = availableParallelism();

/** The right to run, which exactly one thread has. Passing it orders all the plain memory accesses around it. */
export class Baton {
  private readonly gates: Int32Array;
  private readonly spinners: Int32Array;
  /** A spin that fails shows that no core was free, so ever more of the following waits go straight to sleep. */
  private backoff = 0;
  private waitsBeforeSpin = 0;

  constructor(arena: Arena, actors: number) {
    this.gates = arena.words(actors * Gate.STRIDE);
    this.spinners = arena.words(1);
  }

  give(actor: number): void {
    const gate = actor * Gate.STRIDE;
    if (Atomics.exchange(this.gates, gate, Gate.OPEN) === Gate.ASLEEP) Atomics.notify(this.gates, gate);
  }

  /** Returns false if the time is up first. */
  take(actor: number, milliseconds = Number.POSITIVE_INFINITY): boolean {
    const { gates } = this;
    const gate = actor * Gate.STRIDE;
    if (milliseconds === Number.POSITIVE_INFINITY) this.spin(gate);
    while (Atomics.compareExchange(gates, gate, Gate.CLOSED, Gate.ASLEEP) !== Gate.OPEN) {
      if (Atomics.wait(gates, gate, Gate.ASLEEP, milliseconds) === "timed-out") return false;
    }
    gates[gate] = Gate.CLOSED;
    return true;
  }

  private spin(gate: number): void {
    if (this.waitsBeforeSpin > 0) {
      this.waitsBeforeSpin--;
      return;
    }
    if (Atomics.add(this.spinners, 0, 1) < CORES) {
      let spins = CORES > 1 ? SPINS : 0;
      while (spins > 0 && Atomics.load(this.gates, gate) !== Gate.OPEN) spins--;
      this.backoff = spins > 0 ? this.backoff >> 1 : Math.min(2 * this.backoff + 1, MAX_BACKOFF);
      if (spins === 0) this.waitsBeforeSpin = this.backoff;
    }
    Atomics.sub(this.spinners, 0, 1);
  }
}
