import { InputError } from "../abi/errors.js";
import { IPI_VECTOR } from "../abi/vmx.js";
import type { Lp } from "../api/lp.js";
import type { Context, Scenario } from "../api/scenario.js";
import { type Packed, pack } from "../api/shareable.js";

// The three phases of a scenario, however it is run.

/** Runs the set-up on this thread, and returns its state in a form that any thread can `unpack`. */
export function runSetup(scenario: Scenario, context: Context): Packed {
  return pack(synchronous(scenario.setup?.(context), "setup"), context.platform);
}

/** Runs an LP's body, if it has one. */
export function runBody(scenario: Scenario, lp: Lp, state: unknown, context: Context): void {
  const body = typeof scenario.body === "function" ? scenario.body : scenario.body[lp.id];
  synchronous(body?.(lp, state, context), "body");
}

/** Brings every LP back to the host, and runs the final check on this thread. */
export function runCheck(scenario: Scenario, state: unknown, context: Context): void {
  for (const { processor } of context.platform.lps) if (processor.inGuest) processor.interrupt(IPI_VECTOR);
  synchronous(scenario.check?.(state, context), "check");
}

function synchronous<T>(result: T, phase: string): T {
  if (!(result instanceof Promise)) return result;
  result.catch(() => {});
  throw new InputError(`a scenario's ${phase} may not be async: calls and waits block the LP's own thread`);
}
