import type { ExploreRequest } from "./request.js";
import type { ExploreResult } from "./result.js";

export type { ExploreRequest, ExploreResult };

// Each LP's thread imports the package along with the scenario, and has no use for the search. So it is loaded late.

/** Runs a scenario or a litmus trace under chosen schedules, until one fails or a limit is met. */
export async function explore(request: ExploreRequest): Promise<ExploreResult> {
  return (await import("./explore.js")).explore(request);
}
