import type { BenchCase } from "../case.js";
import { compareInTurn } from "../timing.js";
import { pageCycles } from "./page-cycle.js";

export default {
  measure: (seconds) =>
    compareInTurn(pageCycles("traced", true), pageCycles("the page cycle, untraced", false), seconds),
} satisfies BenchCase;
