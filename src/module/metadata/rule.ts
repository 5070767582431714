import type { Status } from "../../abi/statuses.js";
import type { Field } from "../state/layout.js";
import type { Element } from "./element.js";

/** Field codes that are not simply consecutive. */
export interface Codes {
  /** Null where the array has a hole. */
  codeOf(index: number): number | null;
  /** Negative if there is no such element. */
  indexOf(code: number): number;
}

/** How an access to a field differs from a masked copy. */
export interface Rule {
  readonly codes?: Codes;
  /** Runs once the caller is known to have read access, and may refuse. */
  beforeRead?(element: Element): Status;
  /** What the caller sees, in place of what is stored. */
  value?(element: Element): bigint | number;
  /** Runs once the caller's mask is known to select a writable bit, and may refuse. */
  beforeWrite?(element: Element, mask: bigint): Status;
  /** Why the field may not take the merged value, or null if it may. */
  objection?(element: Element, value: bigint, old: bigint): string | null;
  /** In place of a plain store. */
  write?(element: Element, value: bigint): Status;
}

export type Rules<Fields> = Readonly<Partial<Record<keyof Fields, Rule>>>;

/** A row of a context's table. */
export interface Entry extends Field {
  /** The L2 VM without which it does not exist, or 0. */
  readonly vm: number;
  readonly rule: Rule;
}
