import type { LeafName } from "../abi/leaves.js";
import { Status, statusCode } from "../abi/statuses.js";
import type { Call } from "../module/call.js";
import type { Observer } from "../module/observer.js";
import { Outcome } from "../module/outcome.js";

/** Times the calls that do what they were asked, from the decoded leaf to the release of its locks. */
export class LeafTimer implements Observer {
  private start = 0.5;

  constructor(private readonly onTime: (leaf: LeafName, milliseconds: number) => void) {}

  began(): void {
    this.start = performance.now();
  }

  ended({ leaf, outcome, status }: Call): void {
    const end = performance.now();
    const isVmcall = outcome === Outcome.EXIT && leaf.name === "TDG.VP.VMCALL";
    const succeeded =
      outcome === Outcome.ENTERED || (outcome === Outcome.RETURNED && statusCode(status) === Status.SUCCESS);
    if (succeeded || isVmcall) this.onTime(leaf.name, end - this.start);
  }

  lost(): void {}

  exited(): void {}
}
