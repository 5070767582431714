import { hex, Page } from "../abi/addresses.js";
import { operandPlaces } from "../abi/operand-places.js";
import type { Reg } from "../abi/registers.js";
import type { Registers } from "../hw/registers.js";
import type { Leaf } from "../module/leaf.js";
import { LEAF_TABLE } from "../module/leaf-table.js";

interface Field {
  readonly name: string;
  readonly reg: Reg;
  readonly shift: bigint;
  readonly mask: bigint;
}

const PAGE_BITS = Math.log2(Page.BYTES);

/**
 * An operand reaches up to the next one in its register. Of two that start at bit 0, the first is a page's address and
 * the second has the bits below it.
 */
function fieldsOf({ operands }: Leaf): Field[] {
  const places = operandPlaces(operands);
  return places.map((place) => {
    const sharers = places.filter(({ reg }) => reg === place.reg);
    const [address, below] = sharers.filter(({ shift }) => shift === 0);
    const starts = [...sharers.map(({ shift }) => shift), ...(below === undefined ? [] : [PAGE_BITS])];
    const first = below !== undefined && place === address ? PAGE_BITS : place.shift;
    const end = Math.min(64, ...starts.filter((start) => start > first));
    return { ...place, shift: BigInt(place.shift), mask: (1n << BigInt(end)) - (1n << BigInt(first)) };
  });
}

const FIELDS = LEAF_TABLE.map(fieldsOf);

/** A call's inputs by their names, such as `{ gpa: "0x1000", level: "0x0" }`. Ask before the leaf runs. */
export function decodeOperands(leaf: Leaf, regs: Registers): Record<string, string> {
  const operands: Record<string, string> = {};
  for (const { name, reg, shift, mask } of FIELDS[leaf.index]) operands[name] = hex((regs.get(reg) & mask) >> shift);
  return operands;
}
