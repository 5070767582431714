import { InputError } from "../abi/errors.js";
import { checkRange } from "../api/values.js";
import type { RunRequest } from "../runner/plan.js";
import { checkRunRequest } from "../runner/request.js";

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

/** Checks a request, and returns the part that plans the run. */
export function checkRequest(request: StressRequest): RunRequest {
  const run = checkRunRequest("stress", request, ["calls", "chaos", "log", "timeline"]);
  if (request.calls !== undefined) {
    checkRange(request.calls, 1, Number.MAX_SAFE_INTEGER, "calls");
    if (request.seconds !== undefined) throw new InputError("a run is limited by seconds or by calls, not by both");
  }
  return run;
}
