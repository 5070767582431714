import { fileURLToPath } from "node:url";
import { afterAll } from "vitest";
import { Crew } from "../../src/explore/crew.js";
import { perform } from "../../src/explore/performance.js";
import { type ExploreRequest, SEARCH_KEYS, searchOf } from "../../src/explore/request.js";
import { setScenarioScene } from "../../src/explore/scenario-scene.js";
import { checkRunRequest } from "../../src/runner/request.js";

export const scenarioPath = (name: string) => fileURLToPath(new URL(`scenarios/${name}.js`, import.meta.url));

/** Threads that last for a whole test file, since starting them costs more than most searches. */
export function sharedCrew() {
  const crew = new Crew();
  afterAll(() => crew.close());
  const prepare = (request: ExploreRequest) =>
    setScenarioScene(crew, checkRunRequest("explore", request, SEARCH_KEYS), request);
  const search = async (request: ExploreRequest, scene?: Awaited<ReturnType<typeof prepare>>) =>
    perform(crew, scene ?? (await prepare(request)), searchOf(request, "pct"), request);
  return { crew, prepare, search };
}
