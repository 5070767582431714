import { InputError } from "../abi/errors.js";
import { checkRange } from "../api/values.js";
import { LIMITS } from "../hw/config.js";
import type { RunRequest } from "../runner/plan.js";
import type { Supervision } from "./performance.js";
import { STRATEGIES, type Strategy } from "./result.js";
import type { SearchMission } from "./thread/cast.js";

export interface ExploreRequest extends RunRequest, Supervision {
  /** A built-in's name, or the path of a module, of a litmus trace, or of a saved schedule to shrink. */
  readonly scenario: string;
  /** `pct` unless given, and `exhaustive` for a litmus trace. */
  readonly strategy?: Strategy;
  /** For all shards together. With neither limit, a random strategy stops at 10,000 schedules or 60 seconds. */
  readonly schedules?: number;
  readonly seconds?: number;
  /** For an exhaustive search: leaves out the schedules with more preemptions. */
  readonly maxPreemptions?: number;
  /** For an exhaustive search: how often a loop may retry in vain before it must let others run. 2 unless given. */
  readonly retries?: number;
  /** Runs one part of the search. `index` 0 is the same part as `index` `of`, so either way of counting will do. */
  readonly shard?: { readonly index: number; readonly of: number };
}

const DEFAULT_SCHEDULES = 10_000;
const DEFAULT_SECONDS = 60;
const DEFAULT_RETRIES = 2;
export const MAX_RETRIES = 5000;
const MAX_SHARDS = 100_000;

export const SEARCH_KEYS = ["strategy", "schedules", "seconds", "maxPreemptions", "retries", "shard"];

/** Refuses options that would be ignored. */
export function refuseKeys(request: ExploreRequest, keys: readonly string[], what: string): void {
  const given = Object.entries(request).find(([key, value]) => keys.includes(key) && value !== undefined);
  if (given !== undefined) throw new InputError(`the option ${given[0]} does not apply to ${what}`);
}

export function searchOf(request: ExploreRequest, usual: Strategy): SearchMission {
  const { maxPreemptions, retries = DEFAULT_RETRIES, seed = 1, shard = { index: 1, of: 1 } } = request;
  const { strategy = maxPreemptions === undefined && request.retries === undefined ? usual : "exhaustive" } = request;
  if (!STRATEGIES.includes(strategy)) {
    throw new InputError(`there is no strategy ${JSON.stringify(strategy)}; there are ${STRATEGIES.join(", ")}`);
  }
  if (strategy !== "exhaustive") refuseKeys(request, ["maxPreemptions", "retries"], `the strategy ${strategy}`);
  const of = checkRange(shard.of, 1, MAX_SHARDS, "the number of shards");
  const index = (checkRange(shard.index, 0, of, "a shard's number") + of - 1) % of;
  const open = strategy === "exhaustive" || request.schedules !== undefined || request.seconds !== undefined;
  const { schedules = open ? Number.MAX_SAFE_INTEGER : DEFAULT_SCHEDULES } = request;
  return {
    kind: "search",
    strategy,
    seed: checkRange(seed, ...LIMITS.seed, "the seed"),
    shard: { index, of },
    schedules: Math.ceil((checkRange(schedules, 1, Number.MAX_SAFE_INTEGER, "schedules") - index) / of),
    seconds: request.seconds ?? (open ? Number.POSITIVE_INFINITY : DEFAULT_SECONDS),
    maxPreemptions: maxPreemptions === undefined ? undefined : checkRange(maxPreemptions, 0, 2 ** 31, "maxPreemptions"),
    patience: checkRange(retries, 0, MAX_RETRIES, "retries"),
  };
}
