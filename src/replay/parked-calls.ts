import { InputError } from "../abi/errors.js";
import type { SharedMachine } from "../hw/machine.js";
import type { Pool } from "../runner/pool.js";
import { type HeldCallJob, HoldState } from "./held-call.js";
import type { Answer } from "./perform.js";

const JOB = new URL("./held-call.js", import.meta.url);

interface Thread {
  readonly pool: Pool;
  readonly seen: WeakSet<SharedMachine>;
  idle: boolean;
}

/** The calls that are stopped at a lock, each on a thread of its own. A thread starts when it is first needed. */
export class ParkedCalls {
  private readonly threads: Thread[] = [];
  private readonly parked = new Map<number, { signal: Int32Array; answer: Promise<Answer> }>();

  has(lp: number): boolean {
    return this.parked.has(lp);
  }

  /** Starts a call. Returns null once it is parked, or its answer if it ends without taking the lock. */
  async start(job: Omit<HeldCallJob, "signal" | "isNewMachine">): Promise<Answer | null> {
    const thread = this.threads.find(({ idle }) => idle) ?? (await this.addThread());
    const signal = new Int32Array(new SharedArrayBuffer(4));
    const isNewMachine = !thread.seen.has(job.machine);
    thread.seen.add(job.machine);
    thread.idle = false;
    const answer = thread.pool.run<HeldCallJob, Answer>(JOB, { ...job, signal, isNewMachine }).finally(() => {
      thread.idle = true;
    });
    const parked = Promise.resolve(Atomics.waitAsync(signal, 0, HoldState.RUNNING).value).then(() => null);
    const first = await Promise.race([answer, parked]).finally(() => Atomics.notify(signal, 0));
    if (first === null) this.parked.set(job.step.lp, { signal, answer });
    return first;
  }

  resume(lp: number): Promise<Answer> {
    const call = this.parked.get(lp);
    if (call === undefined) throw new InputError(`LP ${lp} has nothing to resume: no call is held on it`);
    this.parked.delete(lp);
    Atomics.store(call.signal, 0, HoldState.RESUMED);
    Atomics.notify(call.signal, 0);
    return call.answer;
  }

  /** Lets every call finish, so that the threads are free for another trace. How each ends no longer matters. */
  async abandon(): Promise<void> {
    for (const lp of [...this.parked.keys()]) await Promise.allSettled([this.resume(lp)]);
  }

  async close(): Promise<void> {
    await this.abandon();
    await Promise.all(this.threads.splice(0).map(({ pool }) => pool.close()));
  }

  private async addThread(): Promise<Thread> {
    const { Pool } = await import("../runner/pool.js");
    const thread = { pool: new Pool(1), seen: new WeakSet<SharedMachine>(), idle: true };
    this.threads.push(thread);
    return thread;
  }
}
