import type { LeafName } from "../abi/leaves.js";
import type { RUNNING_VCPU } from "../analysis/timeline.js";
import type { Lp } from "../api/lp.js";
import type { Inputs } from "./fixtures/rig.js";
import type { Specimen } from "./fixtures/specimen.js";

export type HolderName = LeafName | typeof RUNNING_VCPU;

/** One way to call a leaf, with all its operands chosen. */
export interface Attempt {
  readonly leaf: HolderName;
  /** What sets it apart from the leaf's plain use, such as a page size. */
  readonly variant?: string;
  readonly inputs: Inputs;
  /** The TD that it is about; for a service TD's leaves, the target. */
  readonly td?: Specimen;
  readonly service?: Specimen;
  /** The page that it is given as a mere page, whatever that is used for. */
  readonly page?: number;
  /** Readies the LP, as by entering a VCPU. Returns false if that cannot be done. */
  readonly prepare?: (lp: Lp) => boolean;
  /** The same call with another page in place of the free one. */
  readonly offer?: (page: number) => Inputs;
  /** It can be busy without losing a lock. */
  readonly waitsForOthers?: boolean;
  /** Its locks are another attempt's, so it is tried only against its own TD's calls that wait. */
  readonly onlyForWaiters?: boolean;
}
