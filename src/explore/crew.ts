import { Pool } from "../runner/pool.js";
import { Stall, watch } from "../stress/watchdog.js";

const PRELOAD_JOB = new URL("./thread/preload-job.js", import.meta.url);
const HUNG = Symbol("hung");

/** Worker threads by number. Each starts when it is first asked for, and stays for the next search. */
export class Crew {
  private pools: Pool[] = [];

  member(index: number): Pool {
    while (this.pools.length <= index) {
      const pool = new Pool(1);
      this.pools.push(pool);
      // Whatever makes this fail makes the next job fail too, which is where it is reported.
      pool.run(PRELOAD_JOB, null).catch(() => {});
    }
    return this.pools[index];
  }

  /**
   * Waits for the crew's work. Gives null if `pulse` stays the same for `patience` seconds, which NaN never does. The
   * threads are stopped unless the work succeeds.
   */
  async unlessHung<T>(work: Promise<T>, patience: number, pulse: () => number): Promise<T | null> {
    const stall = new Stall();
    try {
      return await watch(work, (seconds) => {
        if (stall.after(seconds, pulse()) > patience) throw HUNG;
      });
    } catch (error) {
      await this.close();
      if (error === HUNG) return null;
      throw error;
    }
  }

  /** Stops the threads, whatever they are doing. New ones start if more is asked. */
  async close(): Promise<void> {
    const { pools } = this;
    this.pools = [];
    await Promise.all(pools.map((pool) => pool.close()));
  }
}

export async function withCrew<T>(work: (crew: Crew) => Promise<T>): Promise<T> {
  const crew = new Crew();
  try {
    return await work(crew);
  } finally {
    await crew.close();
  }
}
