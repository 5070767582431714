import { Bench } from "tinybench";

/** Something to time. One `run` does `ops` operations, enough that reading the clock costs nothing beside them. */
export interface Work {
  readonly name: string;
  readonly ops: number;
  /** May return its own time in milliseconds, if the time that it takes is not what counts. */
  run(): unknown;
  /** Puts things back as `run` needs them. It is not timed. */
  before?(): void;
}

const TURNS = 9;

export function median(values: readonly number[]): number {
  return [...values].sort((a, b) => a - b)[values.length >> 1];
}

/**
 * Seconds per operation of each work. They take turns, so that a change in the machine's speed meets all alike, and
 * each figure is the median of its turns' medians. The first turn, which is longer, only warms the compiler up.
 */
export function timeInTurn(works: readonly Work[], seconds: number): number[] {
  const turn = (milliseconds: number): number[] => {
    const bench = new Bench({ time: milliseconds, iterations: 1, warmup: false, throws: true });
    for (const work of works) {
      const run = (): { overriddenDuration: number } | undefined => {
        const own = work.run();
        return typeof own === "number" ? { overriddenDuration: own } : undefined;
      };
      bench.add(work.name, run, { async: false, beforeEach: () => work.before?.() });
    }
    return bench.runSync().map(({ result }, i) => {
      if (result.state !== "completed") throw new Error(`the benchmark ${works[i].name} is ${result.state}`);
      return result.latency.p50 / 1000 / works[i].ops;
    });
  };
  const share = (1000 * seconds) / works.length;
  turn(share / 3);
  const turns = Array.from({ length: TURNS }, () => turn((share * 2) / 3 / TURNS));
  return works.map((_, i) => median(turns.map((times) => times[i])));
}

/** A case and its baseline, in seconds per operation. */
export interface Comparison {
  readonly ours: number;
  readonly baseline: number;
  readonly baselineName: string;
}

export function compareInTurn(ours: Work, baseline: Work, seconds: number): Comparison {
  const times = timeInTurn([ours, baseline], seconds);
  return { ours: times[0], baseline: times[1], baselineName: baseline.name };
}
