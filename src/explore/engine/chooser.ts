import type { Roster } from "./roster.js";
import { Stop } from "./step-log.js";

/**
 * The part of a strategy that acts while a schedule runs. Every thread has a copy and whichever runs asks its own, so
 * all that changes is in shared memory.
 */
export interface Chooser {
  /**
   * Who takes the next step. Somebody can. At a checkpoint, `spot` stands for the word that `actor` is about to use.
   */
  next(actor: number, stop: Stop, spot: number): number;
  /** Whether an interrupt that has the chance `rate` arrives at the actor's nth poll. */
  interruptArrives(actor: number, poll: number, rate: number): boolean;
}

/** Never preempts, and otherwise goes round. */
export function withoutPreemption(roster: Roster, actor: number, stop: Stop): number {
  return stop === Stop.CHECKPOINT ? actor : roster.nextAfter(actor);
}
