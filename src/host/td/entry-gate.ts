import {
  type Lp,
  type Platform,
  type Result,
  type SharedArray,
  type SharedVariable,
  shareable,
} from "../../api/index.js";

/** Knows which LPs may be inside a TD, gets them out, and can keep them out. */
export class EntryGate {
  private readonly inside: SharedArray;
  /** How many callers want it closed. */
  private readonly closers: SharedVariable;

  /** @internal */
  constructor(platform: Platform) {
    this.inside = platform.array(platform.lpCount);
    this.closers = platform.variable(0, "entry forbidden");
  }

  /** Sends an IPI to every LP that runs one of the TD's VCPUs, and waits until each has left it. */
  kick(lp: Lp): void {
    const targets: number[] = [];
    for (let id = 0; id < this.inside.length; id++) if (this.inside.get(id) !== 0) targets.push(id);
    if (targets.length > 0) lp.kick(targets);
  }

  /** Runs `work` while no VCPU is in the TD, or on its way in. */
  whileClosed<T>(lp: Lp, work: () => T): T {
    this.closers.add(1);
    this.kick(lp);
    const result = work();
    this.closers.add(-1);
    return result;
  }

  /**
   * Makes one attempt at TDH.VP.ENTER, once the gate is open. Interrupts are off from the look at the gate to the entry:
   * an IPI that was taken in between would tell its sender that this LP is out, just as it goes in.
   * @internal
   */
  pass(lp: Lp, enter: () => Result): Result {
    for (;;) {
      const result = lp.withInterruptsOff(() => {
        this.inside.set(lp.id, 1);
        return this.closers.get() === 0 ? enter() : null;
      });
      if (!lp.inGuest) this.leave(lp);
      if (result !== null) return result;
      this.closers.waitUntil(lp, (closers) => closers === 0);
    }
  }

  /** @internal */
  leave(lp: Lp): void {
    this.inside.set(lp.id, 0);
  }
}
shareable(EntryGate);
