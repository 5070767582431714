import { Page } from "../../abi/addresses.js";
import type { Finding } from "../../abi/errors.js";
import { checkInvariants } from "../../analysis/invariants/index.js";
import type { Checkpoint } from "../../checkpoint/checkpoint.js";
import type { Machine } from "../../hw/machine.js";
import { SoloTurns } from "../../lp/turns.js";
import { findingOf } from "../../runner/findings.js";
import type { Snapshot } from "../snapshot.js";
import type { Actor } from "./actor.js";
import type { Chooser } from "./chooser.js";
import { CONDUCTOR, Phase, type Settings, type Stage } from "./stage.js";

/** What is run in each schedule: a scenario or a litmus test, as one thread sees it. */
export interface Program {
  /** How many of the actors have a body. */
  readonly bodies: number;
  /** How often `more` is true for each actor, unless a schedule says otherwise. */
  readonly rounds: readonly number[];
  body(): void;
  /** Whether a recording still has time, calls and room left. */
  mayGoOn?(): boolean;
  /** Runs on the conductor's thread once every body has returned. */
  check?(): void;
  /** Of a litmus test: what its steps returned, as JSON. */
  outcome?(): string;
}

const MAX_REMEMBERED_STATES = 1 << 16;

/** Runs schedules, one after another, from the same state. Its thread also plays the first actor. */
export class Conductor {
  private readonly machine: Machine;
  private readonly solo = new SoloTurns();
  private readonly pulse: Checkpoint = { reach: () => this.stage.beat() };
  /** Final states in which the invariants held. Most schedules end in one of a few. */
  private readonly sound = new Set<number>();

  constructor(
    readonly stage: Stage,
    readonly program: Program,
    readonly snapshot: Snapshot,
    private readonly actor: Actor,
  ) {
    this.machine = actor.lp.cpu.machine;
  }

  /** Runs one schedule and judges it. Its logs and the state that it led to stay until the next. */
  play(chooser: Chooser, settings: Settings): Finding | null {
    const { stage, actor } = this;
    this.snapshot.restore();
    actor.attach();
    for (let next = stage.open(chooser, this.program.bodies, settings); ; next = actor.act()) {
      if (next > CONDUCTOR) {
        stage.baton.give(next);
        actor.awaitTurn();
      }
      if (stage.phase !== Phase.RUNNING) break;
    }
    return stage.mailbox.collect() ?? (settings.stepLimit === undefined ? this.judge() : null);
  }

  private judge(): Finding | null {
    const { lp } = this.actor;
    if (lp.call.sys.halted) return { kind: "halted", message: "the module has halted" };
    const broken = this.brokenInvariant();
    if (broken !== null || this.program.check === undefined) return broken;
    this.machine.seam.listener = this.pulse;
    lp.processors.turns = this.solo;
    lp.call.observer = this.actor.bystander;
    try {
      this.program.check();
    } catch (error) {
      return findingOf(error);
    }
    return this.brokenInvariant();
  }

  private brokenInvariant(): Finding | null {
    const state = this.snapshot.hashChanges(Page.PER_GIB);
    if (this.sound.has(state)) return null;
    const [violation] = checkInvariants(this.machine).violations;
    if (violation === undefined && this.sound.size < MAX_REMEMBERED_STATES) this.sound.add(state);
    return violation ?? null;
  }
}
