import { type Finding, InputError } from "../../abi/errors.js";
import type { Conductor } from "../engine/conductor.js";
import { Restraint } from "../engine/fairness.js";
import type { Settings } from "../engine/stage.js";
import { MAX_DETAILED_STEPS, StepFlag } from "../engine/step-log.js";
import type { Bound } from "../result.js";
import { lowestOf, type Prefix } from "./prefix.js";
import { commute, contendedSteps, type Footprint, findRaces, footprintOf, type Move } from "./races.js";
import type { RetryProbe } from "./retry-probe.js";
import { notDeterministic, playChecked, type Search, type Shard } from "./search.js";

/** Sets of actors are bit masks. */
const MAX_ACTORS = 30;
/** A call that is retried for as long as it is interrupted would otherwise have schedules without end. */
export const MAX_INTERRUPTS = 32;
/** Every shard runs the schedules that branch off the first this many times or less. What lies beyond is dealt out. */
const COMMON_BRANCHINGS = 2;

export interface ExhaustiveOptions extends Settings {
  readonly shard: Shard;
  readonly maxPreemptions?: number;
  readonly probe?: RetryProbe;
}

/** An actor's next step, which need not be taken here: every schedule that begins with it is covered elsewhere. */
type Sleeper = Pick<Move, "actor" | "footprint">;

/** A state on the current path, and the step that the path takes from it. */
interface Node extends Move {
  actor: number;
  flags: number;
  footprint: Footprint;
  readonly runnable: number;
  /** Of the path up to here. */
  readonly preemptions: number;
  readonly interrupts: number;
  readonly branchings: number;
  /** Actors to try, as every shard knows, and as only this one does. */
  wanted: number;
  wantedHere: number;
  tried: number;
  /** Every shard takes the current step. */
  common: boolean;
  /** The current step is not the first that was tried. */
  branched: boolean;
  sleepers: readonly Sleeper[];
}

/**
 * A depth-first search of all schedules but those that only reorder steps that commute: source-set DPOR with sleep
 * sets. Neither is sound under a preemption bound, so with one it tries every actor wherever a switch is free, and
 * preempts before every step that has a rival later on.
 */
export class Exhaustive implements Search {
  finished = false;
  readonly bounds = new Set<Bound>();
  private readonly path: Node[] = [];
  private readonly actors: number;
  private played = 0;
  private dealt = 0;

  constructor(
    private readonly conductor: Conductor,
    private readonly prefix: Prefix,
    private readonly options: ExhaustiveOptions,
  ) {
    this.actors = conductor.stage.roster.count;
    if (this.actors > MAX_ACTORS) throw new InputError(`an exhaustive search can have ${MAX_ACTORS} LPs at most`);
    this.options = { ...options, detailed: true };
  }

  static suits(actors: number): boolean {
    return actors <= MAX_ACTORS;
  }

  play(): Finding | null {
    const { path, conductor } = this;
    const { steps, fairness } = conductor.stage;
    const fork = path.length - 1;
    this.prefix.prepare(path.length, maskOf(path[fork]?.sleepers ?? []));
    const finding = playChecked(conductor, this.played++, () => conductor.play(this.prefix, this.options));
    if (!steps.detailed) {
      this.finished = true;
      if (finding !== null) return finding;
      throw new InputError(`a schedule has more than ${MAX_DETAILED_STEPS} steps, too many for an exhaustive search`);
    }
    if ((fairness.restraints & Restraint.RETRY) !== 0) this.bounds.add("retries");
    if ((fairness.restraints & Restraint.LONG_LOOP) !== 0) this.bounds.add("long-loop");
    const common = path[fork]?.common ?? true;
    if (fork >= 0) this.takeFork(fork);
    const length = this.extend(common);
    const moves = length === path.length ? path : path.slice(0, length);
    this.plan(moves, fork, common);
    const mayProbe = finding === null && fairness.restraints !== 0 && !this.bounds.has("bounded-loop");
    if (mayProbe && this.options.probe?.findsBound(moves, fork)) this.bounds.add("bounded-loop");
    this.finished = !this.backtrack();
    return finding;
  }

  /** Checks that the steps up to the fork were as before, and notes the new one there. */
  private takeFork(fork: number): void {
    const { steps } = this.conductor.stage;
    for (let step = 0; step <= fork; step++) {
      const { actor, runnable, footprint } = this.path[step];
      let same = step < steps.count && steps.actorOf(step) === actor && steps.runnableAt(step) === runnable;
      const first = steps.firstTouchOf(step);
      if (same && step < fork && first < steps.firstTouchOf(step + 1)) same = steps.touchAt(first) === footprint[0];
      if (!same) throw notDeterministic(`went another way at step ${step + 1}`);
    }
    this.path[fork].flags = steps.flagsOf(fork);
    this.path[fork].footprint = footprintOf(steps, fork);
  }

  /** Adds the new steps to the path, up to one that a sleeper took. Returns how many of the path's steps count. */
  private extend(common: boolean): number {
    const { path } = this;
    const { steps } = this.conductor.stage;
    for (let step = path.length; step < steps.count; step++) {
      const node = this.nodeAfter(step, common);
      path.push(node);
      this.prefix.set(step, node.actor, false);
      const asleep = maskOf(node.sleepers);
      if ((asleep & (1 << node.actor)) === 0) continue;
      const awake = node.runnable & ~asleep;
      node.wanted = awake & -awake;
      node.flags &= ~StepFlag.POLLED;
      return step;
    }
    return path.length;
  }

  private nodeAfter(step: number, common: boolean): Node {
    const { steps } = this.conductor.stage;
    const parent: Node | undefined = this.path[step - 1];
    const actor = steps.actorOf(step);
    const stays = (sleeper: Sleeper): boolean =>
      sleeper.actor !== parent.actor && commute(sleeper.footprint, parent.footprint);
    return {
      actor,
      flags: steps.flagsOf(step),
      footprint: footprintOf(steps, step),
      runnable: steps.runnableAt(step),
      preemptions: parent === undefined ? 0 : parent.preemptions + +this.preempts(step - 1, parent.actor),
      interrupts: parent === undefined ? 0 : parent.interrupts + +((parent.flags & StepFlag.INTERRUPTED) !== 0),
      branchings: parent === undefined ? 0 : parent.branchings + +parent.branched,
      wanted: 1 << actor,
      wantedHere: 0,
      tried: 1 << actor,
      common,
      branched: false,
      sleepers: parent === undefined || parent.sleepers.length === 0 ? NO_SLEEPERS : parent.sleepers.filter(stays),
    };
  }

  private preempts(step: number, actor: number): boolean {
    return (this.path[step].flags & StepFlag.AFTER_CHECKPOINT) !== 0 && this.path[step - 1].actor !== actor;
  }

  /** Notes at each state who else must be tried there, going by the schedule just run. */
  private plan(moves: readonly Node[], fork: number, common: boolean): void {
    const want = (node: Node, actors: number): void => {
      if (common) node.wanted |= actors;
      else node.wantedHere |= actors;
    };
    const { maxPreemptions } = this.options;
    if (maxPreemptions === undefined) {
      findRaces(moves, this.actors, fork, (step, starters) => {
        const node = moves[step];
        // One that cannot run there was woken by the race's first step, and what it waited on is a race of its own.
        const able = starters & node.runnable;
        const covered = node.wanted | maskOf(node.sleepers) | (common ? 0 : node.wantedHere);
        if ((able & covered) === 0) want(node, able & -able);
      });
      return;
    }
    for (const node of moves.slice(fork + 1)) {
      if ((node.flags & StepFlag.AFTER_CHECKPOINT) === 0) want(node, node.runnable);
    }
    for (const step of contendedSteps(moves, this.actors)) {
      const node = moves[step];
      if (node.preemptions < maxPreemptions) want(node, node.runnable);
      else if ((node.runnable & ~node.wanted) !== 0) this.bounds.add("preemptions");
    }
  }

  /** Moves to the deepest state that has something left to try. Returns false if there is none. */
  private backtrack(): boolean {
    const { path } = this;
    for (; path.length > 0; path.pop()) {
      const step = path.length - 1;
      const node = path[step];
      if ((node.flags & (StepFlag.POLLED | StepFlag.INTERRUPTED)) === StepFlag.POLLED) {
        if (node.interrupts === MAX_INTERRUPTS) this.bounds.add("interrupts");
        else if (this.branch(step, node.actor, true, node.common)) return true;
      }
      if (((node.wanted | node.wantedHere) & ~node.tried) === 0) continue;
      if (this.options.maxPreemptions === undefined) {
        node.sleepers = [...node.sleepers, { actor: node.actor, footprint: node.footprint }];
      }
      // What all shards know of comes first, so that its sleepers are the same in all.
      const isShared = path[step - 1]?.common ?? true;
      while (((node.wanted | node.wantedHere) & ~node.tried) !== 0) {
        const known = node.wanted & ~node.tried;
        const actor = lowestOf(known || node.wantedHere & ~node.tried);
        node.tried |= 1 << actor;
        if (this.branch(step, actor, false, isShared && known !== 0)) return true;
      }
    }
    return false;
  }

  /** Takes another step from a state, unless that falls to another shard. */
  private branch(step: number, actor: number, interrupted: boolean, knownToAll: boolean): boolean {
    const node = this.path[step];
    const { shard } = this.options;
    const isDealt = knownToAll && shard.of > 1 && node.branchings >= COMMON_BRANCHINGS;
    if (isDealt && this.dealt++ % shard.of !== shard.index) return false;
    node.actor = actor;
    node.branched = true;
    node.common = knownToAll && !isDealt;
    this.prefix.set(step, actor, interrupted);
    return true;
  }
}

const NO_SLEEPERS: readonly Sleeper[] = [];

function maskOf(sleepers: readonly Sleeper[]): number {
  let mask = 0;
  for (const { actor } of sleepers) mask |= 1 << actor;
  return mask;
}
