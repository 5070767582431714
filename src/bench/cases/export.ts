import { bundleWork, cipherWork } from "../bundle.js";
import type { BenchCase } from "../case.js";
import { compareInTurn } from "../timing.js";

export default {
  measure: (seconds) => compareInTurn(bundleWork("TDH.EXPORT.MEM"), cipherWork("encrypt"), seconds),
} satisfies BenchCase;
