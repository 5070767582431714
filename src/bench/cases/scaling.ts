import type { BenchCase } from "../case.js";
import { Crew } from "../crew.js";
import { Task } from "../crew-member.js";
import { timeInTurn } from "../timing.js";

export default {
  measure: (seconds) =>
    Crew.with(2, async (crew) => {
      const works = [Task.OWN_TD, Task.FLOOR].flatMap((task) => [crew.work(task, 1), crew.work(task, 2)]);
      const [one, two, floorOne, floorTwo] = await timeInTurn(works, 2 * seconds);
      return { ours: two, baseline: (one * floorTwo) / floorOne, baselineName: "1 LP, slowed as Atomics.add is on 2" };
    }),
} satisfies BenchCase;
