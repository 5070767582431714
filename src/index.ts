export * from "./api/index.js";
export * from "./explore/index.js";
export * from "./host/index.js";
export * from "./stress/index.js";
