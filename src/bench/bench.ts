import { availableParallelism, cpus } from "node:os";
import { InputError } from "../abi/errors.js";
import { suggestion } from "../abi/suggest.js";
import { Pool } from "../runner/pool.js";
import type { CaseJob } from "./case-job.js";
import type { CurvePoint } from "./curve.js";
import type { LeafLatency } from "./leaves.js";
import type { Comparison } from "./timing.js";

/** Each has a file in cases/. `target` is the ratio that it should not exceed. */
const CASES = [
  { name: "page-cycle", target: 1.75, about: "AUG, BLOCK, TRACK and REMOVE" },
  { name: "enter-exit", target: 4, about: "VP.ENTER and a VMCALL exit", countsAtomics: true },
  { name: "accept", target: 2, about: "AUG and ACCEPT of a dirty page", countsAtomics: true },
  { name: "measure", target: 1.5, about: "PAGE.ADD and 16 MR.EXTEND" },
  { name: "export", target: 1.5, about: "EXPORT.MEM of 512 pages" },
  { name: "import", target: 1.5, about: "IMPORT.MEM of 512 pages" },
  { name: "traced", target: 2, about: "the page cycle with the timeline recorded" },
  { name: "schedule", target: 1, about: "one schedule of a two-thread litmus test" },
  { name: "scaling", target: 1.15, about: "the page cycle on each of 2 LPs" },
];

const LEAVES = "leaves";
const CURVE = "curve";

export interface CaseResult {
  readonly name: string;
  readonly about: string;
  readonly opsPerSecond: number;
  readonly baseline: { readonly name: string; readonly opsPerSecond: number };
  /** Our time divided by the baseline's. */
  readonly ratio: number;
  readonly target: number;
}

export interface BenchResult {
  readonly node: string;
  readonly cpu: string;
  readonly cores: number;
  readonly cases: readonly CaseResult[];
  readonly leaves: readonly LeafLatency[];
  readonly curve: readonly CurvePoint[];
}

export interface BenchRequest {
  /** Runs only what has this in its name. */
  readonly filter?: string;
  /** For each case and its baseline together. */
  readonly seconds: number;
  readonly onStart?: (name: string) => void;
}

export const BENCH_NAMES: readonly string[] = [...CASES.map(({ name }) => name), LEAVES, CURVE];

async function onFreshThread<Input, Output>(module: string, input: Input): Promise<Output> {
  const pool = new Pool(1);
  return pool.run<Input, Output>(new URL(module, import.meta.url), input).finally(() => pool.close());
}

export async function bench({ filter = "", seconds, onStart }: BenchRequest): Promise<BenchResult> {
  const isWanted = (name: string): boolean => name.includes(filter.toLowerCase());
  if (!BENCH_NAMES.some(isWanted)) {
    const hint = suggestion(filter, BENCH_NAMES) || `; there are ${BENCH_NAMES.join(", ")}`;
    throw new InputError(`no benchmark has ${JSON.stringify(filter)} in its name${hint}`);
  }
  const cases: CaseResult[] = [];
  for (const { name, about, target, countsAtomics } of CASES.filter((each) => isWanted(each.name))) {
    onStart?.(name);
    const job = { name, seconds, atomics: null };
    const atomics = countsAtomics ? await onFreshThread<CaseJob, number>("./case-job.js", job) : 0;
    const { ours, baseline, baselineName } = await onFreshThread<CaseJob, Comparison>("./case-job.js", {
      ...job,
      atomics,
    });
    const figures = { opsPerSecond: 1 / ours, baseline: { name: baselineName, opsPerSecond: 1 / baseline } };
    cases.push({ name, about, ...figures, ratio: ours / baseline, target });
  }
  const section = async <Row>(name: string): Promise<Row[]> => {
    if (!isWanted(name)) return [];
    onStart?.(name);
    return onFreshThread<number, Row[]>(`./${name}.js`, seconds);
  };
  const machine = { node: process.version, cpu: cpus()[0]?.model ?? "unknown", cores: availableParallelism() };
  return { ...machine, cases, leaves: await section<LeafLatency>(LEAVES), curve: await section<CurvePoint>(CURVE) };
}
