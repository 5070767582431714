export * from "./api/index.js";
export * from "./host/index.js";
export type { StressRequest } from "./stress/request.js";
export type { StressResult } from "./stress/result.js";
export { stress } from "./stress/stress.js";
