import type { Processor } from "../lp/processor.js";
import { CallObserver, type Tracer } from "./call-observer.js";
import { allocateDrainTimers, DrainTimers } from "./epoch-drain.js";
import { allocateLedger, Ledger } from "./ledger.js";
import { mergeStatistics, type Statistics, statisticsOf } from "./statistics.js";
import { type Stopwatch, stopwatchFrom } from "./stopwatch.js";

/** All that another thread needs to add to the same analysis. It survives `postMessage`. */
export interface SharedAnalysis {
  readonly origin: bigint;
  readonly ledgers: readonly SharedArrayBuffer[];
  readonly drainTimers: SharedArrayBuffer;
}

export function allocateAnalysis(lps: number): SharedAnalysis {
  return {
    origin: process.hrtime.bigint(),
    ledgers: Array.from({ length: lps }, allocateLedger),
    drainTimers: allocateDrainTimers(),
  };
}

/** One thread's view of what is gathered about a machine's calls. */
export class Analysis {
  readonly ledgers: readonly Ledger[];

  constructor(
    readonly shared: SharedAnalysis,
    readonly now: Stopwatch = stopwatchFrom(shared.origin),
  ) {
    this.ledgers = shared.ledgers.map((buffer) => new Ledger(buffer));
  }

  /** Observes the calls that this thread makes on an LP from now on. */
  attach({ id, call }: Processor, tracers: readonly Tracer[] = []): void {
    const drains = new DrainTimers(this.shared.drainTimers, call.machine);
    call.locks.tally = this.ledgers[id].acquisitions;
    call.observer = new CallObserver(call, this.ledgers[id], drains, this.now, tracers);
  }

  get calls(): number {
    return this.ledgers.reduce((total, ledger) => total + ledger.calls, 0);
  }

  statistics(): Statistics {
    return mergeStatistics(this.ledgers.map(statisticsOf));
  }
}
