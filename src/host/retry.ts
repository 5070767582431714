import type { Lp, OptionSpec, Result } from "../api/index.js";
import { whileBusy } from "./calls.js";
import type { EntryGate } from "./td/entry-gate.js";

/** What the host does when a call is busy although it holds the MMU lock exclusively, so that the rival is a VCPU. */
export type RetryPolicy = "kick" | "spin" | "bounded" | "backoff";

/** For a scenario's `options`, as `retry`. */
export const RETRY_OPTION = {
  default: "kick",
  choices: ["kick", "spin", "bounded", "backoff"],
  about: "what the host does when a VCPU makes one of its calls busy",
} as const satisfies OptionSpec<RetryPolicy>;

const BOUNDED_RETRIES = 1000;
const LONGEST_BACKOFF_MICROSECONDS = 1024;

/** Gives a busy call its further attempts, and returns the last answer. */
type Retry = (lp: Lp, gate: EntryGate, attempt: () => Result) => Result;

export const RETRIES: Readonly<Record<RetryPolicy, Retry>> = {
  /** Linux's: with no VCPU left in the TD, one more attempt must do. */
  kick: (lp, gate, attempt) => gate.whileClosed(lp, attempt),

  spin(lp, _, attempt) {
    lp.relax();
    return whileBusy(lp, attempt);
  },

  bounded(lp, _, attempt) {
    for (let retry = 1; ; retry++) {
      lp.relax();
      const result = attempt();
      if (!result.busy || retry === BOUNDED_RETRIES) return result;
    }
  },

  backoff(lp, _, attempt) {
    for (let pause = 1; ; pause = Math.min(2 * pause, LONGEST_BACKOFF_MICROSECONDS)) {
      lp.sleep(pause);
      const result = attempt();
      if (!result.busy) return result;
    }
  },
};
