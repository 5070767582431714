import { createHmac } from "node:crypto";
import type { MachineConfig } from "./config.js";

/** A 256-bit key from the secret in the CPU's fuses. That secret is the seed, so it is one only inside the model. */
export function platformKey(config: MachineConfig, purpose: string, ...context: Uint8Array[]): Uint8Array {
  const hmac = createHmac("sha256", `tdxsim platform ${config.seed}`).update(`${purpose}\0`);
  for (const part of context) hmac.update(part);
  return hmac.digest();
}
