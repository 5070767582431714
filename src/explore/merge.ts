import { isDeepStrictEqual } from "node:util";
import { InputError } from "../abi/errors.js";
import { type ExploreResult, type LitmusOutcome, sortOutcomes, verdictOf } from "./result.js";

const SAME_SEARCH = ["scenario", "strategy", "lps", "profile", "options", "maxPreemptions"] as const;

/** Puts the shards of a search together, or searches with several seeds. The simplest finding stands for all. */
export function mergeExploreResults(results: readonly ExploreResult[]): ExploreResult {
  const [first] = results;
  const covered = new Set<string>();
  for (const result of results) {
    const differs = SAME_SEARCH.find((key) => !isDeepStrictEqual(result[key], first[key]));
    if (differs !== undefined) throw new InputError(`the results are not of one search: they differ in ${differs}`);
    if (result.shards.of !== first.shards.of)
      throw new InputError("the results are of searches split in different ways");
    for (const shard of result.shards.done) {
      if (covered.has(`${result.seed} ${shard}`))
        throw new InputError(`shard ${shard}/${first.shards.of} is given twice`);
      covered.add(`${result.seed} ${shard}`);
    }
  }
  // The seed is also the platform's, so only the shards of one seed make a whole.
  const done = results.filter(({ seed }) => seed === first.seed).flatMap(({ shards }) => shards.done);
  const size = ({ finding }: ExploreResult): number[] => [finding?.preemptions ?? 0, finding?.steps ?? 0];
  const [simplest = first] = results
    .filter(({ finding }) => finding !== undefined)
    .sort((a, b) => size(a)[0] - size(b)[0] || size(a)[1] - size(b)[1]);
  const total = (key: "schedules" | "steps" | "seconds"): number => results.reduce((sum, each) => sum + each[key], 0);
  const merged = {
    ...simplest,
    shards: { done: done.sort((a, b) => a - b), of: first.shards.of },
    schedules: total("schedules"),
    steps: total("steps"),
    seconds: total("seconds"),
    finished: results.every(({ finished }) => finished),
    bounds: [...new Set(results.flatMap(({ bounds }) => bounds))],
    ...(first.outcomes && { serialKnown: results.some(({ serialKnown }) => serialKnown) }),
    ...(first.outcomes && { outcomes: mergeOutcomes(results.flatMap(({ outcomes }) => outcomes ?? [])) }),
  };
  return { ...merged, verdict: verdictOf(merged) };
}

function mergeOutcomes(outcomes: readonly LitmusOutcome[]): LitmusOutcome[] {
  const merged = new Map<string, LitmusOutcome>();
  for (const { results, count, serial } of outcomes) {
    const known = merged.get(JSON.stringify(results));
    merged.set(JSON.stringify(results), {
      results,
      count: count + (known?.count ?? 0),
      serial: serial || known?.serial === true,
    });
  }
  return sortOutcomes([...merged.values()]);
}
