import { InputError } from "../abi/errors.js";
import { suggestion } from "../abi/suggest.js";
import { LIMITS } from "../hw/config.js";
import type { RunRequest } from "./plan.js";

/** A little under the longest delay that a timer can have. */
export const MAX_SECONDS = 2_000_000;

export const RUN_KEYS: readonly string[] = ["set", "firmware", "profile", "features", ...Object.keys(LIMITS)];

type TimedRequest = RunRequest & { readonly seconds?: number; readonly hangSeconds?: number };

/** Checks what the requests of `stress` and `explore` share, and returns the part that plans the run. */
export function checkRunRequest(command: string, request: TimedRequest, ownKeys: readonly string[]): RunRequest {
  if (typeof request?.scenario !== "string")
    throw new InputError(`${command} needs a scenario: a built-in's name or a path`);
  const keys = ["scenario", ...RUN_KEYS, "seconds", "hangSeconds", "signal", "onProgress", ...ownKeys];
  for (const key of Object.keys(request)) {
    if (!keys.includes(key))
      throw new InputError(`${command} has no option ${JSON.stringify(key)}${suggestion(key, keys)}`);
  }
  for (const key of ["seconds", "hangSeconds"] as const) {
    const value = request[key];
    if (value === undefined || (typeof value === "number" && value > 0 && value <= MAX_SECONDS)) continue;
    throw new InputError(`${key} must be a number above 0 and at most ${MAX_SECONDS}, not ${String(value)}`);
  }
  const entries = Object.entries(request).filter(([key]) => RUN_KEYS.includes(key));
  return { ...Object.fromEntries(entries), scenario: request.scenario };
}
