import { Page } from "../../abi/addresses.js";
import { Feature } from "../../abi/features.js";
import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import { TdLimit } from "../../abi/td-config.js";
import type { Call } from "../call.js";
import { NO_ADDRESS, sharedAddress } from "../page-operands.js";
import { TdSlot } from "../state/layout.js";
import type { Td } from "../state/td.js";

// The performance events that a TD may count, if its host has listed them.

const FILTER_BYTES = 8;
const WHOLE_UMASK = 0xffff;
/** This CPU has no UMASK2. */
const LAST_UMASK = 0xff;

interface EventFilter {
  readonly event: number;
  readonly reserved: number;
  readonly negative: boolean;
  readonly umask: number;
  readonly umaskMask: number;
}

function filterOf(entry: bigint): EventFilter {
  const [lo, hi] = [Number(entry & 0xffffffffn), Number(entry >> 32n)];
  return {
    event: lo & 0xff,
    reserved: lo & 0x7fffff00,
    negative: lo >>> 31 !== 0,
    umask: hi & 0xffff,
    umaskMask: hi >>> 16,
  };
}

/** Reads and checks the array that R8 describes: its address, with the number of entries in the low bits. */
export function readEventFilters(call: Call): BigUint64Array | null {
  const operand = call.regs.get(Reg.R8);
  const count = Number(operand % BigInt(Page.BYTES));
  if (count === 0 || count > TdLimit.EVENT_FILTERS)
    return call.fail(Status.OPERAND_INVALID, Reg.R8, "the number of event filters is out of range");
  const address = sharedAddress(call, operand - BigInt(count), Page.BYTES, Reg.R8);
  if (address === NO_ADDRESS) return null;

  const entries = new BigUint64Array(call.memory.readShared(address, new Uint8Array(count * FILTER_BYTES)).buffer);
  const enhanced = call.has(Feature.ENHANCED_EVENT_FILTERING);
  for (const [i, entry] of entries.entries()) {
    const { event, reserved, negative, umask, umaskMask } = filterOf(entry);
    if (reserved !== 0 || umask > LAST_UMASK || (!enhanced && (negative || umaskMask !== WHOLE_UMASK)))
      return call.fail(Status.EVENT_FILTER_INVALID, i);
    if (i > 0 && (enhanced ? event < filterOf(entries[i - 1]).event : entry <= entries[i - 1]))
      return call.fail(Status.EVENT_FILTER_ORDER_INVALID, i);
  }
  return entries;
}

export function storeEventFilters(td: Td, entries: BigUint64Array): void {
  td.set(TdSlot.EVENT_FILTERS_NUM, entries.length);
  for (const [i, entry] of entries.entries()) td.set64(TdSlot.EVENT_FILTERS, entry, i);
}

/** Whether a value of IA32_PERFEVTSELx matches some filter, and none that is negative. */
export function isEventAllowed(td: Td, selector: number): boolean {
  const [event, umask] = [selector & 0xff, (selector >> 8) & 0xff];
  const matches = Array.from({ length: td.get(TdSlot.EVENT_FILTERS_NUM) }, (_, i) =>
    filterOf(td.get64(TdSlot.EVENT_FILTERS, i)),
  ).filter((filter) => filter.event === event && (umask & filter.umaskMask) === filter.umask);
  return matches.length > 0 && !matches.some((filter) => filter.negative);
}
