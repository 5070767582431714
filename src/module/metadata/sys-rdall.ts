import { Page } from "../../abi/addresses.js";
import { isNoField, NO_FIELD, parseFieldId } from "../../abi/metadata/field-id.js";
import { ListBuilder } from "../../abi/metadata/list.js";
import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import { type Call, DIVERTED } from "../call.js";
import { mapOperand, Use } from "../guest/operands.js";
import { NO_ADDRESS, sharedOperand } from "../page-operands.js";
import type { Element } from "./element.js";
import type { Metadata } from "./metadata.js";
import { guestGlobals, hostGlobals } from "./scopes.js";

/** TDH.SYS.RDALL: lists the global fields, from the one that R8 names, in a page of the host's. */
export function hostSysRdall(call: Call): Status {
  const id = takeFirstId(call);
  const metadata = hostGlobals(call);
  if (!metadata) return call.status;
  const address = sharedOperand(call, Reg.RDX, Page.BYTES);
  if (address === NO_ADDRESS) return call.status;
  const list = listFrom(call, metadata, id);
  if (!list) return call.status;

  call.memory.writeShared(address, list);
  return Status.SUCCESS;
}

/** TDG.SYS.RDALL: the same for a guest, in a private page. */
export function guestSysRdall(call: Call): Status {
  const buffer = mapOperand(call, Reg.RDX, Page.BYTES, Use.WRITE);
  // After a fault the guest repeats the call, and needs its R8.
  if (call.status === DIVERTED) return call.status;
  const id = takeFirstId(call);
  if (!buffer) return call.status;
  const list = listFrom(call, guestGlobals(call), id);
  if (!list) return call.status;

  buffer.write(list);
  return Status.SUCCESS;
}

function takeFirstId(call: Call): bigint {
  const id = call.regs.get(Reg.R8);
  call.regs.set(Reg.R8, NO_FIELD);
  return id;
}

/** Leaves in R8 the first field that did not fit, if there is one. */
function listFrom(call: Call, metadata: Metadata, id: bigint): Uint8Array | null {
  const start = isNoField(id) ? undefined : startOfField(metadata, id);
  if (start === null) {
    return call.fail(Status.METADATA_FIELD_ID_INCORRECT, 0, "no field of that element size starts there");
  }
  const list = new ListBuilder();
  for (const first of metadata.readableFields(start)) {
    const values = Array.from({ length: first.field.elements }, (_, i) => first.after(i).read() as bigint);
    if (list.add(first.id, values)) continue;
    call.regs.set(Reg.R8, first.id);
    break;
  }
  return list.bytes;
}

function startOfField(metadata: Metadata, id: bigint): Element | null {
  const { hasReservedBits, elementSize } = parseFieldId(id);
  const element = hasReservedBits ? null : metadata.find(id);
  return element?.field.elementSize === elementSize && element.index % element.field.elements === 0 ? element : null;
}
