import { InputError } from "../abi/errors.js";
import { sha384 } from "../hw/sha384.js";
import type { Lp } from "./lp.js";

/** A function that one LP can have others run. Make it with `defineIpi`. */
export interface Ipi {
  readonly name: string;
  /** @internal */
  readonly fn: number;
}

type Handler = (lp: Lp, first: number, second: number) => void;

const handlers = new Map<number, Handler>();

/**
 * Functions cannot be sent between threads, so each thread finds an IPI's handler by its name. Call this at the top
 * level of a module. The handler gets the target LP and the sender's two numbers, and runs with interrupts masked.
 */
export function defineIpi(name: string, handler: Handler): Ipi {
  const fn = Buffer.from(sha384(Buffer.from(name))).readInt32LE() | 1;
  const known = handlers.get(fn);
  if (known !== undefined && String(known) !== String(handler)) {
    throw new InputError(`two different IPIs are named ${JSON.stringify(name)}`);
  }
  handlers.set(fn, handler);
  return Object.freeze({ name, fn });
}

export function ipiHandler(fn: number): Handler {
  const handler = handlers.get(fn);
  if (handler === undefined)
    throw new InputError("an IPI is unknown to its target: call defineIpi at the top level of a module");
  return handler;
}
