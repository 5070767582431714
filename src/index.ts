export * from "./api/index.js";
export { explore } from "./explore/explore.js";
export type { ExploreRequest } from "./explore/request.js";
export type { ExploreResult } from "./explore/result.js";
export * from "./host/index.js";
export type { StressRequest } from "./stress/request.js";
export type { StressResult } from "./stress/result.js";
export { stress } from "./stress/stress.js";
