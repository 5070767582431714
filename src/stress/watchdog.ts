import { availableParallelism } from "node:os";

const TICK_MS = 25;
/** A longer gap between ticks means that the process was starved or suspended, which is no fault of the scenario. */
const LONGEST_TICK_MS = 4 * TICK_MS;
const PATIENCE_SECONDS = 10;

/** How long a run may stand still, or overrun, before it counts as hung. LPs that share cores get longer. */
export function defaultPatience(lps: number): number {
  return Math.round(PATIENCE_SECONDS * Math.sqrt(Math.max(1, lps / availableParallelism() / 2)));
}

/** Waits for `work`, and meanwhile calls `look` with the seconds that have passed. If that throws, so does this. */
export async function watch<T>(work: Promise<T>, look: (seconds: number) => void): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const alarm = new Promise<never>((_, reject) => {
    let last = performance.now();
    timer = setInterval(() => {
      const now = performance.now();
      try {
        look(Math.min(now - last, LONGEST_TICK_MS) / 1000);
      } catch (error) {
        reject(error);
      }
      last = now;
    }, TICK_MS);
  });
  try {
    return await Promise.race([work, alarm]);
  } finally {
    clearInterval(timer);
  }
}

/** Measures for how long a counter has not moved. */
export class Stall {
  private last = Number.NaN;
  private seconds = 0;

  after(seconds: number, counter: number): number {
    this.seconds = counter === this.last ? this.seconds + seconds : 0;
    this.last = counter;
    return this.seconds;
  }
}
