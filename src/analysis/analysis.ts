import type { Processor } from "../lp/processor.js";
import { CallLog, type SharedLog } from "./call-log.js";
import { CallObserver, type Tracer } from "./call-observer.js";
import { allocateDrainTimers, DrainTimers } from "./epoch-drain.js";
import { allocateLane, Lane } from "./lane.js";
import { allocateLedger, Ledger } from "./ledger.js";
import { mergeStatistics, type Statistics, statisticsOf } from "./statistics.js";
import { type Stopwatch, stopwatchFrom } from "./stopwatch.js";
import { type Timeline, timelineOf } from "./timeline.js";

/** All that another thread needs to add to the same analysis. It survives `postMessage`. */
export interface SharedAnalysis {
  readonly origin: bigint;
  readonly ledgers: readonly SharedArrayBuffer[];
  readonly drainTimers: SharedArrayBuffer;
  /** Empty unless a timeline is recorded. */
  readonly lanes: readonly SharedArrayBuffer[];
  readonly log: SharedLog | null;
}

export interface Extras {
  readonly timeline?: boolean;
  readonly log?: SharedLog | null;
}

export function allocateAnalysis(lps: number, { timeline = false, log = null }: Extras = {}): SharedAnalysis {
  return {
    origin: process.hrtime.bigint(),
    ledgers: Array.from({ length: lps }, allocateLedger),
    drainTimers: allocateDrainTimers(),
    lanes: Array.from({ length: timeline ? lps : 0 }, () => allocateLane(lps)),
    log,
  };
}

/** One thread's view of what is gathered about a machine's calls. */
export class Analysis {
  readonly ledgers: readonly Ledger[];
  private readonly lanes: readonly Lane[];

  constructor(
    readonly shared: SharedAnalysis,
    readonly now: Stopwatch = stopwatchFrom(shared.origin),
  ) {
    this.ledgers = shared.ledgers.map((buffer) => new Ledger(buffer));
    this.lanes = shared.lanes.map((buffer, lp) => new Lane(buffer, lp));
  }

  /** Observes the calls that this thread makes on an LP from now on. */
  attach({ id, call }: Processor): void {
    const { log } = this.shared;
    const tracers: Tracer[] = [...this.lanes.slice(id, id + 1), ...(log === null ? [] : [new CallLog(log, id)])];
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

  /** Keeps the timeline as it is, so that it shows the run at work and not as it winds down. */
  freezeTimeline(): void {
    for (const lane of this.lanes) lane.freeze();
  }

  /** The last calls since `origin`, or with `busiest` the best of them for a look at conflicts. Null if none were kept. */
  timeline(origin = 0, busiest = false): Timeline | null {
    return this.lanes.length === 0 ? null : timelineOf(this.lanes, origin, busiest);
  }
}

/** Starts an analysis of one LP's calls on this thread. */
export function observe(lp: Processor, extras: Extras = {}): Analysis {
  const analysis = new Analysis(allocateAnalysis(lp.processors.count, extras));
  analysis.attach(lp);
  return analysis;
}
