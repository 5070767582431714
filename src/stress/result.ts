import { availableParallelism } from "node:os";
import type { Finding } from "../abi/errors.js";
import { addCounts } from "../analysis/distribution.js";
import type { Statistics } from "../analysis/statistics.js";
import type { Timeline } from "../analysis/timeline.js";
import type { OptionValue } from "../api/scenario.js";
import type { Plan } from "../runner/plan.js";
import type { Remarks } from "../runner/run-context.js";

export interface StressResult extends Statistics {
  readonly scenario: string;
  readonly seed: number;
  /** In a merged result, the seed of each run. */
  readonly seeds?: readonly number[];
  readonly lps: number;
  readonly profile: string;
  readonly options: Readonly<Record<string, OptionValue>>;
  readonly chaos: boolean;
  /** The ids of the worker threads that ran the LPs. */
  readonly threads: readonly number[];
  /** The cores that those threads had between them. */
  readonly cores: number;
  /** From the start of the bodies to the end of the last. */
  readonly seconds: number;
  /** The part of `calls` that was made in those seconds, and not by the set-up or the final check. */
  readonly bodyCalls: number;
  /** It was cut short by Ctrl-C or an `AbortSignal`. */
  readonly interrupted: boolean;
  readonly violations: readonly Finding[];
  /** What each LP was doing, if the run ended before its bodies did. */
  readonly lpStates: readonly string[];
  /** After a violation, lines that show held locks and each TD's pages, VCPUs and Secure EPT. */
  readonly inspection: readonly string[];
  /** How often each of the scenario's own checks was made. */
  readonly checks: Readonly<Record<string, number>>;
  /** What the invariants were checked on, or null if the run ended with LPs in the middle of their work. */
  readonly invariants: Readonly<Record<string, number>> | null;
  /** What the scenario reported. */
  readonly figures: Readonly<Record<string, number | string>>;
  readonly mrtd?: string;
  /** If the request asked for it. It is not saved with the rest. */
  readonly timeline?: Timeline;
}

type Header = Pick<
  StressResult,
  "scenario" | "seed" | "lps" | "profile" | "options" | "cores" | "checks" | "figures" | "mrtd"
>;

/** What ran, and what the scenario said about itself on all its threads. */
export function headerOf(
  { name, platform: { seed, lps, profile }, options }: Plan,
  remarks: readonly Remarks[],
): Header {
  const { mrtd, ...figures } = Object.fromEntries(remarks.flatMap((each) => [...each.figures]));
  return {
    scenario: name,
    seed,
    lps,
    profile,
    options,
    cores: availableParallelism(),
    checks: addCounts(remarks.map((each) => Object.fromEntries(each.checks))),
    // JSON has no NaN or Infinity, and a saved result must load again.
    figures: Object.fromEntries(
      Object.entries(figures).map(([key, value]) => [key, Number.isFinite(value) ? value : String(value)]),
    ),
    ...(mrtd === undefined ? {} : { mrtd: String(mrtd) }),
  };
}
