import type { Finding } from "../../abi/errors.js";
import type { Search } from "./search.js";

const SCHEDULES_WITHOUT_SCOUT = 1000;
const SCOUT_EVERY = 4;

/**
 * A depth-first search can spend hours on the end of a run while a simple fault waits at its start. So once it has
 * turned out to be long, a random search gets some of its schedules.
 */
export class Scouted implements Search {
  private played = 0;

  constructor(
    private readonly main: Search,
    private readonly scout: Search,
  ) {}

  get finished(): boolean {
    return this.main.finished;
  }

  play(): Finding | null {
    const scouts = ++this.played > SCHEDULES_WITHOUT_SCOUT && this.played % SCOUT_EVERY === 0;
    return (scouts ? this.scout : this.main).play();
  }
}
