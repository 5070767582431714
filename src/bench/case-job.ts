import type { BenchCase } from "./case.js";
import { countAtomics } from "./floor.js";
import type { Comparison } from "./timing.js";

export interface CaseJob {
  readonly name: string;
  readonly seconds: number;
  /** Null to have them counted, and nothing timed. */
  readonly atomics: number | null;
}

export default async function runCase({ name, seconds, atomics }: CaseJob): Promise<Comparison | number> {
  const { default: benchCase }: { default: BenchCase } = await import(`./cases/${name}.js`);
  if (atomics !== null) return benchCase.measure(seconds, atomics);
  return benchCase.counted === undefined ? 0 : countAtomics(benchCase.counted());
}
