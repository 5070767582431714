import type { Finding } from "../../abi/errors.js";
import type { Arena } from "../engine/arena.js";
import { type Chooser, withoutPreemption } from "../engine/chooser.js";
import type { Conductor } from "../engine/conductor.js";
import { type Roster, Seat } from "../engine/roster.js";
import type { Settings } from "../engine/stage.js";
import { Stop } from "../engine/step-log.js";
import { MAX_ARRIVALS, MAX_TURNS, OPEN_ENDED, type Script, TurnField } from "../engine/turn-log.js";

const enum Word {
  TURNS = 0,
  /** The turn that is being followed. */
  CURRENT,
  COUNT,
}

/**
 * Follows a script as far as it can: a turn whose actor cannot run is left out, and after the last nobody is preempted.
 */
export class Scripted implements Chooser {
  private readonly words: Int32Array;
  private readonly turns: Int32Array;
  /** Each actor's polls at which an interrupt arrives, in order and ended by 0, and where each actor has got to. */
  private readonly polls: Int32Array;
  private readonly cursors: Int32Array;

  constructor(
    arena: Arena,
    private readonly roster: Roster,
  ) {
    this.words = arena.words(Word.COUNT);
    this.turns = arena.words(MAX_TURNS * TurnField.WORDS);
    this.polls = arena.words(MAX_ARRIVALS + roster.count);
    this.cursors = arena.words(roster.count);
  }

  play(conductor: Conductor, script: Script, settings: Partial<Settings> = {}): Finding | null {
    for (const [i, { actor, until }] of script.turns.entries()) {
      const at = i * TurnField.WORDS;
      this.turns[at + TurnField.ACTOR] = actor;
      this.turns[at + TurnField.EDGES] = until?.edges ?? OPEN_ENDED;
      this.turns[at + TurnField.EVENTS] = until?.events ?? 0;
      this.turns[at + TurnField.CHECKPOINTS] = until?.checkpoints ?? 0;
    }
    this.words[Word.TURNS] = script.turns.length;
    this.words[Word.CURRENT] = -1;
    for (let actor = 0, at = 0; actor < this.roster.count; actor++) {
      const own = script.arrivals.filter((arrival) => arrival.actor === actor).map(({ poll }) => poll);
      const polls = [...new Set(own.sort((a, b) => a - b)), 0];
      this.polls.set(polls, at);
      this.cursors[actor] = at;
      at += polls.length;
    }
    return conductor.play(this, { patience: script.patience, rounds: script.rounds, ...settings });
  }

  next(actor: number, stop: Stop): number {
    const { words } = this;
    let turn = words[Word.CURRENT] + (stop === Stop.BLOCKED ? 1 : 0);
    while (turn < words[Word.TURNS] && !this.isDue(turn)) turn++;
    words[Word.CURRENT] = turn;
    if (turn >= words[Word.TURNS]) return withoutPreemption(this.roster, actor, stop);
    return this.turns[turn * TurnField.WORDS + TurnField.ACTOR];
  }

  interruptArrives(actor: number, poll: number): boolean {
    if (this.polls[this.cursors[actor]] !== poll) return false;
    this.cursors[actor]++;
    return true;
  }

  private isDue(turn: number): boolean {
    const { roster, turns } = this;
    const at = turn * TurnField.WORDS;
    const actor = turns[at + TurnField.ACTOR];
    const ahead =
      turns[at + TurnField.EDGES] - roster.get(actor, Seat.EDGES) ||
      turns[at + TurnField.EVENTS] - roster.get(actor, Seat.EVENTS) ||
      turns[at + TurnField.CHECKPOINTS] - roster.get(actor, Seat.CHECKPOINTS);
    return ahead > 0 && roster.canRun(actor);
  }
}
