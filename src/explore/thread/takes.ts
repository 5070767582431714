import type { Finding } from "../../abi/errors.js";
import type { Conductor } from "../engine/conductor.js";
import type { Stage } from "../engine/stage.js";
import type { Script } from "../engine/turn-log.js";
import type { Choosers } from "../strategies/choosers.js";
import type { Take } from "./cast.js";

/** What the conductor's thread works with. */
export interface Desk {
  readonly conductor: Conductor;
  readonly choosers: Choosers;
}

/** The schedule that ran last. */
export function takeOf(stage: Stage, finding: Finding | null): Take {
  return { script: stage.script(), finding, steps: stage.steps.count, preemptions: stage.turns.preemptions };
}

export function follow({ conductor, choosers }: Desk, script: Script, watched = false): Take {
  return takeOf(conductor.stage, choosers.scripted.play(conductor, script, { watched }));
}

/** Whether two findings are of one fault, though on other LPs or pages. What follows the first full stop is detail. */
export function isSameFault(one: Finding | null, other: Finding | null): boolean {
  const gist = ({ kind, message }: Finding): string =>
    `${kind} ${message.split(". ")[0].replace(/0x[\da-f]+|\d+/g, "")}`;
  return one !== null && other !== null && gist(one) === gist(other);
}
