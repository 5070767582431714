import { Violation } from "../abi/errors.js";
import { Crew } from "../explore/crew.js";
import { checkOutcomes, outcomesOf, parallelScene, WHOLE_SEARCH } from "../explore/litmus.js";
import { perform } from "../explore/performance.js";
import type { Difference } from "./compare.js";
import type { Player } from "./player.js";
import type { Parallel } from "./schema.js";

/** Searches every schedule of `parallel` steps, on threads that serve one trace after another. */
export class ParallelSteps {
  private readonly crew = new Crew();

  check(player: Player, step: Parallel): Promise<Difference | null> {
    return checkOutcomes(this.crew, player, step);
  }

  /** As a trace lists them. */
  async outcomes(player: Player, step: Parallel): Promise<Parallel["outcomes"]> {
    const { report, finding } = await perform(this.crew, parallelScene(player, step), WHOLE_SEARCH);
    if (finding !== null) throw new Violation(finding.kind, finding.message);
    return outcomesOf(report).map(({ results, serial }) => ({ results: results.map((thread) => [...thread]), serial }));
  }

  close(): Promise<void> {
    return this.crew.close();
  }
}
