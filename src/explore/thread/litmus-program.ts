import { hex } from "../../abi/addresses.js";
import { Reg } from "../../abi/registers.js";
import { OUTCOME_NAMES, Outcome } from "../../module/outcome.js";
import { perform } from "../../replay/perform.js";
import type { Actor } from "../engine/actor.js";
import type { Arena } from "../engine/arena.js";
import type { Program } from "../engine/conductor.js";
import type { LitmusSubject } from "./cast.js";

/** In place of an outcome: the LP was in the wrong mode for the step. */
const SKIPPED = -1;

/** The threads of a `parallel` step. */
export class LitmusProgram implements Program {
  readonly bodies: number;
  readonly rounds: readonly number[];
  /** By thread and step. */
  private readonly outcomes: readonly Int32Array[];
  private readonly raxes: readonly BigUint64Array[];

  constructor(
    arena: Arena,
    private readonly actor: Actor,
    private readonly subject: LitmusSubject,
  ) {
    const { threads } = subject;
    this.bodies = threads.length;
    this.rounds = threads.map(() => 0);
    this.outcomes = threads.map(({ length }) => arena.words(length));
    this.raxes = threads.map(({ length }) => arena.quads(length));
  }

  body(): void {
    const { actor, subject } = this;
    const { id, lp } = actor;
    for (const [i, step] of subject.threads[id].entries()) {
      if (i > 0) actor.between();
      this.outcomes[id][i] = SKIPPED;
      if (lp.inGuest === (step.op === "seamcall")) continue;
      const { outcome, regs } = perform(lp, step, subject.saved);
      this.outcomes[id][i] = OUTCOME_NAMES.indexOf(outcome);
      this.raxes[id][i] = regs[Reg.RAX];
    }
  }

  outcome(): string {
    return JSON.stringify(
      this.outcomes.map((outcomes, thread) => Array.from(outcomes, (each, i) => spell(each, this.raxes[thread][i]))),
    );
  }
}

function spell(outcome: number, rax: bigint): string {
  if (outcome === SKIPPED) return "skipped";
  if (outcome === Outcome.RETURNED) return hex(rax);
  const name = OUTCOME_NAMES[outcome];
  return outcome === Outcome.EXIT || outcome === Outcome.L1 ? `${name}:${hex(rax)}` : name;
}
