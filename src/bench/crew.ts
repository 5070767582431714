import { setTimeout as sleep } from "node:timers/promises";
import { createPlatform } from "../api/platform.js";
import { bootHost } from "../host/host.js";
import { Pool } from "../runner/pool.js";
import { memoryForPageCycles, preparePageCycle } from "../scenarios/workloads/page-cycle.js";
import { Member, type MemberJob, Task } from "./crew-member.js";
import type { Work } from "./timing.js";

const MEMBER = new URL("./crew-member.js", import.meta.url);
const WINDOW_MS = 20;
/** A window reports the time of this many cycles, which is about its own length, so that tinybench's budget holds. */
const NOMINAL_CYCLES = 30_000;
const WARM_UP_MS = 300;
const ANSWER_MS = 60_000;

/** A thread for each LP. Any number of them can be set to cycle pages while this thread sleeps and counts. */
export class Crew {
  private readonly control: Int32Array;

  private constructor(private readonly size: number) {
    this.control = new Int32Array(new SharedArrayBuffer(4 * size * Member.WORDS));
  }

  static async with<T>(size: number, use: (crew: Crew) => Promise<T>): Promise<T> {
    const platform = createPlatform({ lps: size, keyIds: size + 2, memoryGiB: memoryForPageCycles(size + 1) });
    const host = bootHost(platform);
    const { tdr } = preparePageCycle(host, platform.lp(0));
    const crew = new Crew(size);
    const pool = new Pool(size);
    const members = platform.lps.map((lp) => {
      const cycles = { own: preparePageCycle(host, lp), shared: { tdr, page: host.pages.allocate() } };
      return pool.run<MemberJob, void>(MEMBER, {
        id: lp.id,
        machine: platform.machine.shared,
        control: crew.control,
        ...cycles,
      });
    });
    const ended = Promise.all(members);
    try {
      // The pool hands jobs over from this thread's event loop, which stands still from here on.
      while (!crew.isDoing(size, Task.REST)) await Promise.race([ended, sleep(5)]);
      await crew.warmUp();
      return await use(crew);
    } finally {
      for (let id = 0; id < size; id++) crew.tell(id, Task.QUIT);
      await ended.finally(() => pool.close());
    }
  }

  /** Its time is that of one cycle on one of `lps` LPs, while all of them do `task`. */
  work(task: Task, lps: number): Work {
    const nap = new Int32Array(new SharedArrayBuffer(4));
    const run = (): number => {
      const [start, before] = [performance.now(), this.cycles()];
      let done = 0;
      for (; done === 0; done = (this.cycles() - before) | 0) {
        if (performance.now() - start > ANSWER_MS) throw new Error("no LP completes a cycle");
        Atomics.wait(nap, 0, 0, WINDOW_MS);
      }
      return ((performance.now() - start) * lps * NOMINAL_CYCLES) / done;
    };
    return { name: `task ${task} on ${lps} LPs`, ops: NOMINAL_CYCLES, run, before: (): void => this.assign(task, lps) };
  }

  /** One LP at a time, which leaves a core for the compiler. With all at work, some would be timed before it is done. */
  private async warmUp(): Promise<void> {
    for (let id = 0; id < this.size; id++) {
      for (const task of [Task.FLOOR, Task.SHARED_TD, Task.OWN_TD, Task.REST]) {
        this.tell(id, task);
        await sleep(task === Task.REST ? 0 : WARM_UP_MS);
      }
    }
  }

  private assign(task: Task, lps: number): void {
    for (let id = 0; id < this.size; id++) this.tell(id, id < lps ? task : Task.REST);
    for (let id = 0; id < this.size; id++) {
      const at = id * Member.WORDS + Member.DOING;
      const doing = Atomics.load(this.control, at);
      if (doing === (id < lps ? task : Task.REST) + 1) continue;
      if (Atomics.wait(this.control, at, doing, ANSWER_MS) === "timed-out") throw new Error(`LP ${id} does not answer`);
    }
  }

  private tell(id: number, task: Task): void {
    Atomics.store(this.control, id * Member.WORDS + Member.TASK, task);
    Atomics.notify(this.control, id * Member.WORDS + Member.TASK);
  }

  private isDoing(lps: number, task: Task): boolean {
    return Array.from({ length: lps }).every(
      (_, id) => Atomics.load(this.control, id * Member.WORDS + Member.DOING) === task + 1,
    );
  }

  private cycles(): number {
    let total = 0;
    for (let id = 0; id < this.size; id++) total += Atomics.load(this.control, id * Member.WORDS + Member.CYCLES);
    return total;
  }
}
