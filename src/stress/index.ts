import type { StressRequest } from "./request.js";
import type { StressResult } from "./result.js";

export type { StressRequest, StressResult };

// Each LP's thread imports the package along with the scenario, and has no use for the runner. So it is loaded late.

/**
 * Runs a scenario on free-running threads, one for each LP, and checks the invariants. Findings are in the result's
 * `violations`. It rejects with an `InputError` for a bad request, and with the signal's reason if that comes before
 * the scenario has loaded.
 */
export async function stress(request: StressRequest): Promise<StressResult> {
  return (await import("./stress.js")).stress(request);
}
