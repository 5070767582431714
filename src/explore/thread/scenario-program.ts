import type { Platform } from "../../api/platform.js";
import type { Scenario } from "../../api/scenario.js";
import { unpack } from "../../api/shareable.js";
import { runBody, runCheck } from "../../runner/phases.js";
import { type Remarks, RunContext } from "../../runner/run-context.js";
import type { Actor } from "../engine/actor.js";
import type { Program } from "../engine/conductor.js";
import type { ScenarioSubject } from "./cast.js";

/** A scenario whose set-up has run. */
export class ScenarioProgram implements Program {
  readonly bodies: number;
  readonly rounds: readonly number[];
  readonly remarks: Remarks;
  readonly body: () => void;
  readonly check?: () => void;
  /** Asked before the actor's own count of rounds. */
  mayGoOn: () => boolean = () => true;

  constructor(platform: Platform, actor: Actor, scenario: Scenario, { plan, state: packed }: ScenarioSubject) {
    const state = unpack(packed, platform);
    const lp = platform.lp(actor.lp.id);
    let checking = false;
    const context = new RunContext(platform, plan, true, () => !checking && this.mayGoOn() && actor.more());
    this.bodies = typeof scenario.body === "function" ? platform.lpCount : scenario.body.length;
    this.rounds = platform.lps.map(() => scenario.rounds ?? 1);
    this.remarks = context.remarks;
    this.body = (): void => {
      checking = false;
      runBody(scenario, lp, state, context);
    };
    if (scenario.check === undefined) return;
    this.check = (): void => {
      checking = true;
      runCheck(scenario, state, context);
    };
  }
}
