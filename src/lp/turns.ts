import { availableParallelism } from "node:os";
import { Violation } from "../abi/errors.js";
import type { Processor } from "./processor.js";

/** How an LP that cannot go on lets others run. Each way of running a scenario has its own. */
export interface Turns {
  /** Returns when the LP's doorbell has rung or the clock has reached `deadline`, or for no reason. */
  park(lp: Processor, deadline: number): void;
  /** The LP is in a retry loop, and will get nowhere until another has run. */
  relax(lp: Processor): void;
}

/** One thread drives every LP, as in a script or a scenario's set-up. It takes other LPs' IPIs for them. */
export class SoloTurns implements Turns {
  park(lp: Processor, deadline: number): void {
    this.relax(lp);
    const { clock } = lp.cpu.machine;
    if (lp.cpu.interrupts.rung) return;
    if (deadline === Number.POSITIVE_INFINITY) {
      throw new Violation("deadlock", `LP ${lp.id} ${lp.waits.describe()}, and no other LP is running`);
    }
    clock.advance(Math.max(0, deadline - clock.now()));
  }

  relax(lp: Processor): void {
    const { processors } = lp;
    for (let id = 0; id < processors.count; id++) if (id !== lp.id) processors.get(id).takeInterrupts();
  }
}

/** About as long as it takes to put a thread to sleep and wake it. */
const SPINS_BEFORE_SLEEP = 400;
const RELAXES_BEFORE_YIELD = 64;

/** Every LP has a thread, and all run at once. */
export class FreeTurns implements Turns {
  private readonly crowded: boolean;
  private relaxes = 0;

  constructor(lps: number) {
    this.crowded = lps > availableParallelism();
  }

  park({ cpu }: Processor, deadline: number): void {
    for (let spin = this.crowded ? SPINS_BEFORE_SLEEP : 0; spin < SPINS_BEFORE_SLEEP; spin++) {
      if (cpu.interrupts.rung) return;
    }
    cpu.interrupts.waitForDoorbell((deadline - cpu.machine.clock.now()) / 1000);
  }

  /** The OS can stop a thread that holds a lock, which SEAM mode never does. Only sleeping gives that thread a core. */
  relax({ cpu }: Processor): void {
    if (!this.crowded && ++this.relaxes % RELAXES_BEFORE_YIELD !== 0) return;
    cpu.interrupts.resetDoorbell();
    cpu.interrupts.waitForDoorbell(0.001);
  }
}
