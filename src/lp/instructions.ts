import { ExitReason } from "../abi/vmx.js";
import type { ExitInfo } from "../module/guest/vm-exits.js";

const instruction = (reason: ExitReason, length: number): ExitInfo => ({
  reason,
  qualification: 0n,
  length,
  interruption: 0,
});

/** The guest instructions that have steps of their own. */
export const INSTRUCTIONS = {
  cpuid: instruction(ExitReason.CPUID, 2),
  rdmsr: instruction(ExitReason.RDMSR, 2),
  wrmsr: instruction(ExitReason.WRMSR, 2),
  hlt: instruction(ExitReason.HLT, 1),
} as const;
