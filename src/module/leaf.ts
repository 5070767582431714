import type { Feature } from "../abi/features.js";
import type { LeafName, LeafSpec } from "../abi/leaves.js";
import type { Status } from "../abi/statuses.js";
import type { Call } from "./call.js";

/** Validates everything, then commits. It never unlocks: the dispatcher does. */
export type Handler = (call: Call) => Status;

/** What each family's folder contributes to the leaf table. */
export type Handlers = Readonly<Partial<Record<LeafName, Handler>>>;

/** A row of the leaf table: the specification's row with nothing left out, and its handler. */
export interface Leaf {
  readonly name: LeafName;
  readonly number: number;
  /** The row's place in the table. It fits in seven bits. */
  readonly index: number;
  readonly guest: boolean;
  readonly feature: Feature | null;
  /** A second feature that is enough for the leaf to exist. */
  readonly orFeature: Feature | null;
  readonly versions: readonly Feature[];
  readonly sysStates: number;
  readonly opStates: number;
  readonly septStates: number;
  readonly interruptible: boolean;
  readonly operands: LeafSpec["operands"];
  readonly handler: Handler;
}
