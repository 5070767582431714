import { availableParallelism } from "node:os";
import { Crew } from "./crew.js";
import { Task } from "./crew-member.js";
import { timeInTurn } from "./timing.js";

/** Page cycles a second, by all LPs together. */
export interface CurvePoint {
  readonly lps: number;
  readonly independentTds: number;
  readonly sharedTd: number;
}

const MOST_LPS = 64;

/** Doubles the LPs up to twice the cores, so that the curve shows where it levels off. */
export default function measureCurve(seconds: number): Promise<CurvePoint[]> {
  const counts: number[] = [];
  for (let lps = 1; lps <= Math.min(Math.max(4, 2 * availableParallelism()), MOST_LPS); lps *= 2) counts.push(lps);
  return Crew.with(Math.max(...counts), async (crew) => {
    const points: CurvePoint[] = [];
    for (const lps of counts) {
      const [own, shared] = await timeInTurn([crew.work(Task.OWN_TD, lps), crew.work(Task.SHARED_TD, lps)], seconds);
      points.push({ lps, independentTds: lps / own, sharedTd: lps / shared });
    }
    return points;
  });
}
