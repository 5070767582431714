import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import type { Metadata } from "./metadata.js";

/**
 * The body of every leaf that writes R8, under the mask in R9, to the element that RDX names, and returns the old
 * value in R8. `metadata` is null if the leaf's preamble has failed.
 */
export function writeField(call: Call, metadata: Metadata | null): Status {
  const { regs } = call;
  const old = metadata?.element(regs.get(Reg.RDX))?.write(regs.get(Reg.R8), regs.get(Reg.R9)) ?? null;
  regs.set(Reg.R8, old ?? 0n);
  return old === null ? call.status : Status.SUCCESS;
}
