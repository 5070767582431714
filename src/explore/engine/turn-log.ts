import { InputError } from "../../abi/errors.js";
import type { Arena } from "./arena.js";
import { type Position, type Roster, Seat } from "./roster.js";
import { Stop } from "./step-log.js";

/** A stretch in which one actor runs. */
export interface Turn {
  readonly actor: number;
  /** Where it stops. Null if it runs for as long as it can. */
  readonly until: Position | null;
  /** The leaf that it had called last by then, as an index into the leaf table, or −1. */
  readonly leaf: number;
}

/** An injected interrupt arrives at an actor's nth poll, counting from 1. */
export interface Arrival {
  readonly actor: number;
  readonly poll: number;
}

/** All the choices of a schedule. */
export interface Script {
  readonly turns: readonly Turn[];
  readonly arrivals: readonly Arrival[];
  /** How often an actor may retry in vain before it must yield. */
  readonly patience: number;
  /** How often `more` is true for each actor. */
  readonly rounds: readonly number[];
}

export const enum TurnField {
  ACTOR = 0,
  EDGES,
  EVENTS,
  CHECKPOINTS,
  LEAF,
  WORDS,
}

/** In EDGES, a position that no actor reaches. */
export const OPEN_ENDED = 2 ** 31 - 1;
export const MAX_TURNS = 1 << 22;
export const MAX_ARRIVALS = 1 << 22;

const enum Word {
  TURNS = 0,
  ARRIVALS,
  PREEMPTIONS,
  COUNT,
}

/** Writes down the choices of the schedule that is running, whatever makes them. */
export class TurnLog {
  private readonly words: Int32Array;
  private readonly records: Int32Array;
  private readonly polls: Int32Array;

  constructor(
    arena: Arena,
    private readonly roster: Roster,
  ) {
    this.words = arena.words(Word.COUNT);
    this.records = arena.words(MAX_TURNS * TurnField.WORDS);
    this.polls = arena.words(MAX_ARRIVALS * 2);
  }

  reset(): void {
    this.words.fill(0);
  }

  get count(): number {
    return this.words[Word.TURNS];
  }

  get arrivalCount(): number {
    return this.words[Word.ARRIVALS];
  }

  get preemptions(): number {
    return this.words[Word.PREEMPTIONS];
  }

  /** Whose turn it is, or was last. */
  get actor(): number {
    return this.records[(this.count - 1) * TurnField.WORDS + TurnField.ACTOR];
  }

  /** Ends the current turn, if there is one, and begins that of `next`. */
  pass(stop: Stop, next: number): void {
    const { records, roster } = this;
    if (this.count === MAX_TURNS) throw new InputError(`a schedule may switch LPs ${MAX_TURNS} times at most`);
    if (stop === Stop.CHECKPOINT) this.words[Word.PREEMPTIONS]++;
    if (stop !== Stop.BLOCKED) {
      const { actor } = this;
      const at = (this.count - 1) * TurnField.WORDS;
      const edges = roster.get(actor, Seat.EDGES);
      records[at + TurnField.EDGES] = edges;
      records[at + TurnField.EVENTS] = roster.get(actor, Seat.EVENTS);
      records[at + TurnField.CHECKPOINTS] = roster.get(actor, Seat.CHECKPOINTS);
      records[at + TurnField.LEAF] = edges === 0 ? -1 : roster.lps[actor].call.lp.leaf;
    }
    const at = this.words[Word.TURNS]++ * TurnField.WORDS;
    records[at + TurnField.ACTOR] = next;
    records[at + TurnField.EDGES] = OPEN_ENDED;
    records[at + TurnField.LEAF] = -1;
  }

  arrived(actor: number, poll: number): void {
    if (this.arrivalCount === MAX_ARRIVALS)
      throw new InputError(`a schedule may have ${MAX_ARRIVALS} interrupts at most`);
    const at = 2 * this.words[Word.ARRIVALS]++;
    this.polls[at] = actor;
    this.polls[at + 1] = poll;
  }

  turns(): Turn[] {
    return Array.from({ length: this.count }, (_, i): Turn => {
      const [actor, edges, events, checkpoints, leaf] = this.records.subarray(i * TurnField.WORDS);
      return { actor, until: edges === OPEN_ENDED ? null : { edges, events, checkpoints }, leaf };
    });
  }

  arrivals(): Arrival[] {
    return Array.from({ length: this.arrivalCount }, (_, i) => ({
      actor: this.polls[2 * i],
      poll: this.polls[2 * i + 1],
    }));
  }
}
