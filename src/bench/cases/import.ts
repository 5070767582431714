import { bundleWork, cipherWork } from "../bundle.js";
import type { BenchCase } from "../case.js";
import { compareInTurn } from "../timing.js";

export default {
  measure: (seconds) => compareInTurn(bundleWork("TDH.IMPORT.MEM"), cipherWork("decrypt"), seconds),
} satisfies BenchCase;
