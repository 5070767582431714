import { addressOf, type Frame, hex } from "../../abi/addresses.js";
import { Violation } from "../../abi/errors.js";
import { Access } from "../../checkpoint/checkpoint.js";
import type { Call } from "../call.js";

/**
 * The check that TLB tracking exists to pass. A cached translation leads to `frame`, which had `tenancy` when it was
 * cached. Returns the page, if that is still the same page of the same TD.
 */
export function useCachedPage(call: Call, frame: Frame, tenancy: number, gpa: number, write: boolean): Uint8Array {
  const { memory, td } = call;
  call.reachPage(write ? Access.WRITE : Access.READ, frame);
  if (memory.tenancyOf(frame) !== tenancy || memory.keyOf(frame) !== td.hkid) {
    throw new Violation(
      "stale-translation",
      `LP ${call.cpu.id} ${write ? "wrote" : "read"} GPA ${hex(gpa)} of the TD at ${hex(addressOf(td.frame))} ` +
        `through a translation to ${hex(addressOf(frame))}, a page that has since been taken from it`,
    );
  }
  const page = memory.bytesOf(frame);
  if (write) memory.markWritten(frame);
  return page;
}
