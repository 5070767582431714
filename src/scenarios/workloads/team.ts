import { type Lp, type Platform, type SharedVariable, shareable } from "../../api/index.js";

/** All of a platform's LPs, going through the same phases together. LP 0 leads. */
export class Team {
  private readonly size: number;
  private readonly arrivals: SharedVariable;
  /** How many times all have met. */
  private readonly meetings: SharedVariable;
  private readonly turns: SharedVariable;
  private readonly decision: SharedVariable;

  constructor(platform: Platform) {
    this.size = platform.lpCount;
    this.arrivals = platform.variable();
    this.meetings = platform.variable(0, "barrier");
    this.turns = platform.variable(0, "turn");
    this.decision = platform.variable();
  }

  /** Waits until every LP has come here. */
  meet(lp: Lp): void {
    const arrival = this.arrivals.add(1);
    const meeting = Math.floor(arrival / this.size) + 1;
    if ((arrival + 1) % this.size === 0) this.meetings.set(meeting);
    else this.meetings.waitUntil(lp, (meetings) => meetings >= meeting);
  }

  /** The leader does `work` while the others do `meanwhile`, and then all meet. */
  lead(lp: Lp, work: () => void, meanwhile?: () => void): void {
    if (lp.id === 0) work();
    else meanwhile?.();
    this.meet(lp);
  }

  /** Every LP gets the leader's answer. */
  decide(lp: Lp, question: () => boolean): boolean {
    this.lead(lp, () => this.decision.set(Number(question())));
    const answer = this.decision.get() !== 0;
    this.meet(lp);
    return answer;
  }

  /** One LP after another, by number, and then all meet. */
  inTurn<T>(lp: Lp, work: () => T): T {
    this.turns.waitUntil(lp, (turns) => turns % this.size === lp.id);
    const result = work();
    this.turns.add(1);
    this.meet(lp);
    return result;
  }
}
shareable(Team);
