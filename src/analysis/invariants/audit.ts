import type { Finding } from "../../abi/errors.js";

export const INVARIANTS = {
  "page-ownership": "every page has one owner",
  "sept-agreement": "PAMT and Secure EPT agree",
  "child-count": "child counts are right",
  "vcpu-count": "VCPU counts are right",
  "epoch-count": "epoch counts are right",
  "export-count": "counts of exported pages are right",
  "key-id": "key ids are right",
  "lock-word": "no lock is left held",
} as const;

export type Invariant = keyof typeof INVARIANTS;

export interface InvariantReport {
  readonly violations: readonly Finding[];
  /** How many things each invariant was checked on. */
  readonly checked: Readonly<Record<Invariant, number>>;
}

/** One fault usually breaks an invariant many times over. */
const MESSAGES_PER_INVARIANT = 5;

/** Gathers the verdicts of one pass over a machine. */
export class Audit implements InvariantReport {
  readonly violations: Finding[] = [];
  readonly checked = Object.fromEntries(Object.keys(INVARIANTS).map((name) => [name, 0])) as Record<Invariant, number>;

  expect(invariant: Invariant, holds: boolean, message: () => string): boolean {
    this.checked[invariant]++;
    if (holds) return true;
    const earlier = this.violations.filter(({ kind }) => kind === invariant).length;
    if (earlier < MESSAGES_PER_INVARIANT) this.violations.push({ kind: invariant, message: message() });
    return false;
  }
}
