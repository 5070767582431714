import { createHmac } from "node:crypto";
import type { MachineConfig } from "./config.js";

/** A 256-bit key from the secret in the CPU's fuses. That secret is the seed, so it is one only inside the model. */
export function platformKey(config: MachineConfig, purpose: string): Uint8Array {
  return createHmac("sha256", `tdxsim platform ${config.seed}`).update(purpose).digest();
}
