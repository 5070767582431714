import { isNoField, NO_FIELD } from "../../abi/metadata/field-id.js";
import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import type { Metadata } from "./metadata.js";

/** The outputs of a read that fails. */
export function presetReadOutputs(call: Call, enumerates: boolean): void {
  call.regs.clear(Reg.R8);
  if (enumerates) call.regs.set(Reg.RDX, NO_FIELD);
}

/**
 * The body of every leaf that reads the element that RDX names into R8. One that enumerates also returns the next
 * readable element's id in RDX. `metadata` is null if the leaf's preamble has failed.
 */
export function readField(call: Call, metadata: Metadata | null, enumerates: boolean): Status {
  const { regs } = call;
  const id = regs.get(Reg.RDX);
  presetReadOutputs(call, enumerates);
  if (!metadata) return call.status;
  if (enumerates && isNoField(id)) {
    regs.set(Reg.RDX, metadata.nextReadable()?.id ?? NO_FIELD);
    return Status.METADATA_FIRST_FIELD_ID_IN_CONTEXT;
  }
  const element = metadata.element(id);
  if (!element) return call.status;
  const value = element.read();
  if (value === null) return call.status;

  regs.set(Reg.R8, value);
  if (enumerates) regs.set(Reg.RDX, metadata.nextReadable(element)?.id ?? NO_FIELD);
  return Status.SUCCESS;
}
