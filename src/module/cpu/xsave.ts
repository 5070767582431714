import { CpuidLeaf } from "../../abi/cpuid.js";
import { Xfam } from "../../abi/td-config.js";
import type { MachineConfig } from "../../hw/config.js";
import { nativeCpuid } from "../../hw/cpu-identity.js";
import { TdField } from "../state/layout.js";
import type { Td } from "../state/td.js";

// Extended state: which components may be enabled together, and the room that they take.

/** The legacy region and the header. */
const FIXED_BYTES = 576;
const FIRST_COMPONENT = 2;
const ALIGNED = 2;
const ALIGNMENT = 64;
/** The CPU does not enumerate APX, whose sixteen registers take the place that MPX had. */
const APX_COMPONENT = [128, 0x3c0, 0, 0] as const;

/** Whether each of `groups` is all there or all absent, and AVX-512 comes with AVX. */
export function areGroupsWhole(components: number, ...groups: Xfam[]): boolean {
  if ((components & Xfam.AVX512) !== 0 && (components & Xfam.AVX) === 0) return false;
  return groups.every((group) => (components & group) === 0 || (components & group) === group);
}

export function isValidXcr0(td: Td, value: bigint): boolean {
  if ((value & ~BigInt(td.get(TdField.XFAM) & ~Xfam.SUPERVISOR)) !== 0n) return false;
  const xcr0 = Number(value);
  if ((xcr0 & Xfam.X87) === 0 || (xcr0 & (Xfam.SSE | Xfam.AVX)) === Xfam.AVX) return false;
  return areGroupsWhole(xcr0, Xfam.AVX512, Xfam.AMX);
}

export function isValidXss(td: Td, value: bigint): boolean {
  return (value & ~BigInt(td.get(TdField.XFAM) & Xfam.SUPERVISOR)) === 0n;
}

interface Component {
  readonly bit: number;
  readonly size: number;
  /** In the standard format. */
  readonly offset: number;
  readonly aligned: boolean;
}

function componentsOf(config: MachineConfig, mask: number): Component[] {
  const components: Component[] = [];
  for (let bit = FIRST_COMPONENT; 1 << bit <= Xfam.APX; bit++) {
    if (((mask >> bit) & 1) === 0) continue;
    const [size, offset, flags] = 1 << bit === Xfam.APX ? APX_COMPONENT : nativeCpuid(config, CpuidLeaf.XSAVE, bit);
    components.push({ bit, size, offset, aligned: (flags & ALIGNED) !== 0 });
  }
  return components;
}

export function standardSize(config: MachineConfig, mask: number): number {
  return Math.max(FIXED_BYTES, ...componentsOf(config, mask).map(({ offset, size }) => offset + size));
}

/** `place` hears where each component goes. */
export function compactedSize(
  config: MachineConfig,
  mask: number,
  place?: (bit: number, offset: number) => void,
): number {
  let offset = FIXED_BYTES;
  for (const { bit, size, aligned } of componentsOf(config, mask)) {
    if (aligned) offset = Math.ceil(offset / ALIGNMENT) * ALIGNMENT;
    place?.(bit, offset);
    offset += size;
  }
  return offset;
}
