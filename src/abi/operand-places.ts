import type { LeafSpec } from "./leaves.js";
import { REGISTER_BY_NAME, type Reg } from "./registers.js";

/** Where a named operand starts. */
export interface NamedPlace {
  readonly name: string;
  readonly reg: Reg;
  readonly shift: number;
}

export function operandPlaces(operands: LeafSpec["operands"]): NamedPlace[] {
  return Object.entries(operands).map(([name, place]) => {
    const [register, shift = 0] = place.split(":");
    return { name, reg: REGISTER_BY_NAME.get(register) as Reg, shift: Number(shift) };
  });
}
