import { hex } from "../abi/addresses.js";
import { LIST_HPA } from "../abi/migration.js";
import { EnumNames, SEPT_STATES } from "../abi/names.js";
import * as septStates from "../abi/sept-states.js";

/** A Secure EPT entry as a leaf returns it in RCX and RDX. What a log has masked or left out is null. */
export interface DecodedEntry {
  readonly level: number | null;
  readonly state: string | null;
  /** 0 for L1. */
  readonly vm: number | null;
  readonly leaf: boolean | null;
  /** Such as `r-x`. */
  readonly permissions: string | null;
  readonly hpa: string | null;
}

const L2_STATES = new EnumNames(septStates, "L2State");
const MMIO_STATES = new Map([
  [32, "MMIO_MAPPED"],
  [33, "MMIO_BLOCKED"],
  [34, "MMIO_PENDING"],
  [35, "MMIO_PENDING_BLOCKED"],
]);
const LEAF_BIT = 7n;

/** A register from a log, where some digits may be `x`. */
export interface Masked {
  readonly value: bigint;
  readonly unknown: bigint;
}

function bits(register: Masked | undefined, mask: bigint, shift = 0n): number | null {
  return register === undefined || ((register.unknown >> shift) & mask) !== 0n
    ? null
    : Number((register.value >> shift) & mask);
}

function stateName(state: number): string {
  const l2 = L2_STATES.nameOf(state);
  return (
    SEPT_STATES.nameOf(septStates.PUBLIC_SEPT_STATE.indexOf(state)) ??
    (l2 && `L2_${l2}`) ??
    MMIO_STATES.get(state) ??
    `unknown (${state})`
  );
}

/** Null if both are 0, as they are when the leaf never reached an entry: even a free one has a bit set. */
export function decodeEntry(entry: Masked | undefined, levelState: Masked | undefined): DecodedEntry | null {
  if (!entry?.value && !levelState?.value) return null;
  const [state, rwx, leaf, hpa] = [
    bits(levelState, 0xffn, 8n),
    bits(entry, 7n),
    bits(entry, 1n, LEAF_BIT),
    bits(entry, LIST_HPA),
  ];
  return {
    level: bits(levelState, 7n),
    state: state === null ? null : stateName(state),
    vm: bits(levelState, 3n, 16n),
    leaf: leaf === null ? null : leaf === 1,
    permissions: rwx === null ? null : [..."rwx"].map((letter, bit) => ((rwx >> bit) & 1 ? letter : "-")).join(""),
    hpa: hpa ? hex(hpa) : null,
  };
}
