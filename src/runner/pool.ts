import { Piscina } from "piscina";
import { type Finding, InputError, Violation } from "../abi/errors.js";

/** What a worker is sent: the module whose default export is the job, and that function's argument. */
export interface Job {
  readonly module: string;
  readonly input: unknown;
}

/** An error loses its class on the way between threads, so ours travel as values. */
export type Reply = { readonly output: unknown } | { readonly inputError: string } | { readonly violation: Finding };

/** For all threads' new objects together. V8 would give each 48 MiB, which is most of what 64 LPs then take. */
const YOUNG_GENERATION_MIB = 192;

/** Worker threads for long jobs, one at a time each. With a thread for each LP, no job ever queues behind another. */
export class Pool {
  private readonly piscina: Piscina<Job, Reply>;

  constructor(threads: number) {
    const filename = new URL("./worker.js", import.meta.url).href;
    const resourceLimits = { maxYoungGenerationSizeMb: Math.min(48, Math.max(3, YOUNG_GENERATION_MIB / threads)) };
    this.piscina = new Piscina({ filename, minThreads: threads, maxThreads: threads, execArgv: [], resourceLimits });
    // A worker's crash also rejects its job, which is where it is reported.
    this.piscina.on("error", () => {});
  }

  async run<Input, Output>(module: URL, input: Input): Promise<Output> {
    const reply = await this.piscina.run({ module: module.href, input });
    if ("inputError" in reply) throw new InputError(reply.inputError);
    if ("violation" in reply) throw new Violation(reply.violation.kind, reply.violation.message);
    return reply.output as Output;
  }

  /** Stops the threads, whatever they are doing. Jobs that have not ended are rejected. */
  async close(): Promise<void> {
    await this.piscina.destroy();
  }
}
