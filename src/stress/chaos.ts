import type { Checkpoint } from "../checkpoint/checkpoint.js";
import { Random } from "../hw/random.js";

/** Checkpoints between two pauses, on average. A call passes about twenty. */
const MEAN_GAP = 128;
const LONGEST_SPIN = 4096;
/** The share of pauses that give up the core, which is what lets LPs without one into the window. */
const SLEEPS = 1 / 8;
const LONG_SLEEPS = 1 / 64;
const SLEEP_MS = 0.02;
const LONG_SLEEP_MS = 0.5;
/** Clear of the streams that the hardware and the sampling of latencies draw from. */
const FIRST_STREAM = 1 << 20;

/** Pauses an LP at checkpoints that its seed chooses, so that windows of nanoseconds stay open for microseconds. */
export class Chaos implements Checkpoint {
  private readonly random: Random;
  private readonly idle = new Int32Array(new SharedArrayBuffer(4));
  private countdown: number;

  constructor(seed: number, lp: number) {
    this.random = new Random(seed, FIRST_STREAM + lp);
    this.countdown = this.gap();
  }

  reach(): void {
    if (--this.countdown === 0) this.pause();
  }

  private pause(): void {
    const { random, idle } = this;
    this.countdown = this.gap();
    if (random.chance(SLEEPS)) Atomics.wait(idle, 0, 0, random.chance(LONG_SLEEPS) ? LONG_SLEEP_MS : SLEEP_MS);
    else for (let spins = LONGEST_SPIN ** random.fraction(); spins > 0; spins--) Atomics.load(idle, 0);
  }

  private gap(): number {
    return 1 + this.random.below(2 * MEAN_GAP - 1);
  }
}
