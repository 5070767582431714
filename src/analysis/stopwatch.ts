import { performance } from "node:perf_hooks";

/** Nanoseconds, or a stand-in for them such as a schedule's steps. All LPs must read the same one. */
export type Stopwatch = () => number;

const CALIBRATIONS = 32;

/** Nanoseconds since `origin`, a reading of `process.hrtime.bigint`, on which all threads agree. */
export function stopwatchFrom(origin: bigint): Stopwatch {
  // `performance.now` is cheaper but counts from a thread's own origin. The tightest bracket was not descheduled.
  let offset = 0;
  for (let i = 0, tightest = Number.POSITIVE_INFINITY; i < CALIBRATIONS; i++) {
    const before = performance.now();
    const shared = process.hrtime.bigint();
    const after = performance.now();
    if (after - before >= tightest) continue;
    tightest = after - before;
    offset = Number(shared - origin) - (before + after) * 5e5;
  }
  const settled = offset;
  return () => settled + performance.now() * 1e6;
}
