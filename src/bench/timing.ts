import { Bench } from "tinybench";

/** Something to time. One `run` does `ops` operations, enough that reading the clock costs nothing beside them. */
export interface Work {
  readonly name: string;
  readonly ops: number;
  /** May return its own time in milliseconds, if not all of the time that it takes is to count. */
  run(): unknown;
  readonly isAsync?: boolean;
  /** Puts things back as `run` needs them. It is not timed. */
  before?(): void;
}

const TURNS = 9;

export function median(values: readonly number[]): number {
  return [...values].sort((a, b) => a - b)[values.length >> 1];
}

function reported(own: unknown): { overriddenDuration: number } | undefined {
  return typeof own === "number" ? { overriddenDuration: own } : undefined;
}

/** The median time of each work's runs, in seconds for one operation. */
async function takeTurn(works: readonly Work[], milliseconds: number): Promise<number[]> {
  const bench = new Bench({ time: milliseconds, iterations: 1, warmup: false, throws: true });
  for (const work of works) {
    const run = work.isAsync
      ? async (): Promise<unknown> => reported(await work.run())
      : (): unknown => reported(work.run());
    bench.add(work.name, run, { async: work.isAsync ?? false, beforeEach: () => work.before?.() });
  }
  return (await bench.run()).map(({ result }, i) => {
    if (result.state !== "completed") throw new Error(`the benchmark ${works[i].name} is ${result.state}`);
    return result.latency.p50 / 1000 / works[i].ops;
  });
}

/**
 * Seconds for one operation of each work. They take turns, so that a change in the machine's speed meets all alike,
 * and each figure is the median of its turns. The first turn, which is longer, only warms the compiler up.
 */
export async function timeInTurn(works: readonly Work[], seconds: number): Promise<number[]> {
  const share = (1000 * seconds) / works.length;
  await takeTurn(works, share / 3);
  const turns: number[][] = [];
  while (turns.length < TURNS) turns.push(await takeTurn(works, (share * 2) / 3 / TURNS));
  return works.map((_, i) => median(turns.map((times) => times[i])));
}

/** A case and its baseline, in seconds for one operation. */
export interface Comparison {
  readonly ours: number;
  readonly baseline: number;
  readonly baselineName: string;
}

export async function compareInTurn(ours: Work, baseline: Work, seconds: number): Promise<Comparison> {
  const times = await timeInTurn([ours, baseline], seconds);
  return { ours: times[0], baseline: times[1], baselineName: baseline.name };
}
