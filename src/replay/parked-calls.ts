import { InputError } from "../abi/errors.js";
import { Pool } from "../runner/pool.js";
import { type HeldCallJob, HoldState } from "./held-call.js";
import type { Answer } from "./perform.js";

const JOB = new URL("./held-call.js", import.meta.url);

/** The calls that are stopped at a lock, each on a thread of its own. The threads start when one is first needed. */
export class ParkedCalls {
  private pool: Pool | null = null;
  private readonly parked = new Map<number, { signal: Int32Array; answer: Promise<Answer> }>();

  has(lp: number): boolean {
    return this.parked.has(lp);
  }

  /** Starts a call. Returns null once it is parked, or its answer if it ends without taking the lock. */
  async start(job: Omit<HeldCallJob, "signal">): Promise<Answer | null> {
    this.pool ??= new Pool(job.machine.config.lps);
    const signal = new Int32Array(new SharedArrayBuffer(4));
    const answer = this.pool.run<HeldCallJob, Answer>(JOB, { ...job, signal });
    const parked = Promise.resolve(Atomics.waitAsync(signal, 0, HoldState.RUNNING).value).then(() => null);
    const first = await Promise.race([answer, parked]).finally(() => Atomics.notify(signal, 0));
    if (first === null) this.parked.set(job.step.lp, { signal, answer });
    return first;
  }

  resume(lp: number): Promise<Answer> {
    const call = this.parked.get(lp);
    if (call === undefined) throw new InputError(`LP ${lp} has no call to resume`);
    this.parked.delete(lp);
    Atomics.store(call.signal, 0, HoldState.RESUMED);
    Atomics.notify(call.signal, 0);
    return call.answer;
  }

  /** Lets every call finish, so that the threads are free for another trace. */
  async abandon(): Promise<void> {
    for (const lp of [...this.parked.keys()]) await this.resume(lp);
  }

  async close(): Promise<void> {
    await this.abandon();
    await this.pool?.close();
  }
}
