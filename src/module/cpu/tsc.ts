import { type Clock, TSC_TICKS_PER_MICROSECOND } from "../../hw/clock.js";
import { TdField } from "../state/layout.js";
import type { Td } from "../state/td.js";

const FRACTION_BITS = 48n;
/** TSC_FREQUENCY counts in these. */
const MEGAHERTZ_PER_UNIT = 25;

function scaledTsc(clock: Clock, td: Td): bigint {
  return (BigInt(clock.tsc()) * td.get64(TdField.TSC_MULTIPLIER)) >> FRACTION_BITS;
}

/** Makes the TD's TSC read `value` now, and run at its TSC_FREQUENCY. */
export function startVirtualTsc(clock: Clock, td: Td, value: bigint): void {
  const megahertz = BigInt(td.get(TdField.TSC_FREQUENCY) * MEGAHERTZ_PER_UNIT);
  td.set64(TdField.TSC_MULTIPLIER, (megahertz << FRACTION_BITS) / BigInt(TSC_TICKS_PER_MICROSECOND));
  td.set64(TdField.TSC_OFFSET, value - scaledTsc(clock, td));
}

export function virtualTsc(clock: Clock, td: Td): bigint {
  return BigInt.asUintN(64, scaledTsc(clock, td) + td.get64(TdField.TSC_OFFSET));
}
