import { type Frame, frameOf } from "../../abi/addresses.js";
import { SEAMRR } from "../../hw/config.js";
import type { Journal, Memory } from "../../hw/memory.js";
import { Effect } from "./effects.js";
import type { StepLog } from "./step-log.js";

/**
 * No checkpoint marks the moment at which a page changes hands, or at which the module uses a page of the host's.
 * Their order against other uses of that page matters all the same, so this adds them to the step from the journal.
 */
export class PageWatch implements Journal {
  private readonly frames: Frame[] = [];
  private readonly tenancies: number[] = [];
  private count = 0;

  constructor(
    private readonly memory: Memory,
    private readonly snapshot: Journal,
    private readonly steps: StepLog,
  ) {}

  touch(frame: Frame): void {
    this.snapshot.touch(frame);
    if (!this.steps.detailed || frame >= this.memory.frames) return;
    if (this.count > 0 && this.frames[this.count - 1] === frame) return;
    this.frames[this.count] = frame;
    this.tenancies[this.count++] = this.memory.tenancyOf(frame);
  }

  read(frame: Frame): void {
    if (this.steps.detailed) this.steps.touch(frame, 0, Effect.READ);
  }

  /** Called as a step ends. */
  flush(): void {
    const { memory } = this;
    for (let i = 0; i < this.count; i++) {
      const frame = this.frames[i];
      const isHosts = memory.keyOf(frame) === 0 && (frame < frameOf(SEAMRR.base) || frame >= frameOf(SEAMRR.end));
      if (isHosts || memory.tenancyOf(frame) !== this.tenancies[i]) this.steps.touch(frame, 0, Effect.WRITE);
    }
    this.count = 0;
  }

  /** Forgets what was touched outside any step. */
  clear(): void {
    this.count = 0;
  }
}
