import { Violation } from "../abi/errors.js";
import type { Platform } from "../api/platform.js";
import type { Context } from "../api/scenario.js";
import type { Plan } from "./plan.js";

/** What a scenario has said about itself on one thread. It survives `postMessage`. */
export interface Remarks {
  readonly figures: Map<string, number | string>;
  /** How often each of its own checks was made. */
  readonly checks: Map<string, number>;
}

/** The context that a scenario gets on one thread. Its functions may be taken out of it. */
export class RunContext implements Context {
  readonly options: Plan["options"];
  readonly firmware: Uint8Array | null;
  /** @internal */
  readonly remarks: Remarks = { figures: new Map(), checks: new Map() };

  constructor(
    readonly platform: Platform,
    plan: Plan,
    readonly scheduled: boolean,
    readonly more: () => boolean,
  ) {
    this.options = Object.freeze({ ...plan.options });
    this.firmware = plan.firmware;
  }

  readonly report = (name: string, value: number | string): void => {
    this.remarks.figures.set(name, value);
  };

  readonly verify = (name: string, passed: boolean, message: string | (() => string)): void => {
    const { checks } = this.remarks;
    checks.set(name, (checks.get(name) ?? 0) + 1);
    if (!passed) throw new Violation(name, typeof message === "string" ? message : message());
  };
}
