import type { Arena } from "./arena.js";
import { Effect, rivalsOf, SPOTS } from "./effects.js";

/** What is known of a spot. The bits below SHARED are all the effects that it has seen. */
const enum Use {
  SHARED = 8,
  LISTED = 16,
  /** The first actor that used it, plus 1. */
  ACTOR_SHIFT = 5,
}

/**
 * Learns, over all schedules, which words two actors use in ways that do not commute. Only there can a switch matter.
 */
export class Contention {
  /** All that this thread has published. */
  readonly spots: number[] = [];
  private readonly uses: Int32Array;
  private readonly contended: Uint8Array;
  /** A count, and then the spots that have been found contended since `publish`. */
  private readonly news: Int32Array;

  constructor(arena: Arena) {
    this.uses = arena.words(SPOTS);
    this.contended = arena.bytes(SPOTS);
    this.news = arena.words(1 + SPOTS);
  }

  has(spot: number): boolean {
    return this.contended[spot] !== 0;
  }

  note(actor: number, spot: number, effect: Effect): void {
    const known = this.uses[spot] || (actor + 1) << Use.ACTOR_SHIFT;
    let use = known | effect | (known >> Use.ACTOR_SHIFT === actor + 1 ? 0 : Use.SHARED);
    if (use === known) return;
    const effects = use & Effect.ANY;
    if ((use & (Use.SHARED | Use.LISTED)) === Use.SHARED && (rivalsOf(effects) & effects) !== 0) {
      use |= Use.LISTED;
      this.news[++this.news[0]] = spot;
    }
    this.uses[spot] = use;
  }

  /** `has` changes only here, so that a schedule can be run again just as it was. */
  publish(): void {
    for (; this.news[0] > 0; this.news[0]--) {
      const spot = this.news[this.news[0]];
      this.contended[spot] = 1;
      this.spots.push(spot);
    }
  }
}
