import { InputError, Violation } from "../abi/errors.js";
import type { Job, Reply } from "./pool.js";

/** The entry of every worker thread. */
export default async function runJob({ module, input }: Job): Promise<Reply> {
  try {
    const job: { default: (input: unknown) => unknown } = await import(module);
    return { output: await job.default(input) };
  } catch (error) {
    if (error instanceof InputError) return { inputError: error.message };
    if (error instanceof Violation) return { violation: { kind: error.kind, message: error.message } };
    throw error;
  } finally {
    // The pool may stop this thread as soon as it has replied, with a scenario's console output still on its way.
    const unflushed = [process.stdout, process.stderr].filter((stream) => stream.writableLength > 0);
    await Promise.all(unflushed.map((stream) => new Promise((done) => stream.write("", done))));
  }
}
