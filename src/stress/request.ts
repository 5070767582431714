import { InputError } from "../abi/errors.js";
import { suggestion } from "../abi/suggest.js";
import { checkRange } from "../api/values.js";
import { LIMITS } from "../hw/config.js";
import type { RunRequest } from "../runner/plan.js";

export interface StressRequest extends RunRequest {
  /** How long `context.more()` stays true: 3 unless this or `calls` is given. */
  readonly seconds?: number;
  /** Or for how many calls, by all bodies together. */
  readonly calls?: number;
  /** Adds seeded pauses at checkpoints. */
  readonly chaos?: boolean;
  /** How long the run may stand still, or go on after its end, before that is a hang. 10, or more if LPs share cores. */
  readonly hangSeconds?: number;
  /** A file to write every call to, as lines of JSON. */
  readonly log?: string;
  /** Adds a stretch of the run, call by call, to the result. */
  readonly timeline?: boolean;
  /** Ends the run early. The result then has what was gathered. */
  readonly signal?: AbortSignal;
  /** Called several times a second while the bodies run. */
  readonly onProgress?: (progress: { readonly seconds: number; readonly calls: number }) => void;
}

export const DEFAULT_SECONDS = 3;
/** A little under the longest delay that a timer can have. */
const MAX_SECONDS = 2_000_000;
const RUN_KEYS = ["scenario", "set", "firmware", "profile", "features", ...Object.keys(LIMITS)];
const KEYS = [...RUN_KEYS, "seconds", "calls", "chaos", "hangSeconds", "log", "timeline", "signal", "onProgress"];

/** Checks a request, and returns the part that plans the run. */
export function checkRequest(request: StressRequest): RunRequest {
  if (typeof request?.scenario !== "string")
    throw new InputError("stress needs a scenario: a built-in's name or a path");
  for (const key of Object.keys(request)) {
    if (!KEYS.includes(key))
      throw new InputError(`stress has no option ${JSON.stringify(key)}${suggestion(key, KEYS)}`);
  }
  for (const key of ["seconds", "hangSeconds"] as const) {
    const value = request[key];
    if (value === undefined || (typeof value === "number" && value > 0 && value <= MAX_SECONDS)) continue;
    throw new InputError(`${key} must be a number above 0 and at most ${MAX_SECONDS}, not ${String(value)}`);
  }
  if (request.calls !== undefined) {
    checkRange(request.calls, 1, Number.MAX_SAFE_INTEGER, "calls");
    if (request.seconds !== undefined) throw new InputError("a run is limited by seconds or by calls, not by both");
  }
  const entries = Object.entries(request).filter(([key]) => RUN_KEYS.includes(key));
  return { ...Object.fromEntries(entries), scenario: request.scenario };
}
