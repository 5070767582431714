import { BoardWord } from "../hw/board.js";
import type { Cell } from "./heap.js";
import { HostWord } from "./host-words.js";
import type { Processor } from "./processor.js";

export const enum WaitReason {
  NONE = 0,
  SLEEP = 1,
  IPI = 2,
  LOCK = 3,
  VARIABLE = 4,
  /** Its body has returned, and it only takes IPIs. */
  IDLE = 5,
}

export interface Wait {
  readonly reason: WaitReason;
  /** The LP is woken when `wake` is called for this cell and its bits in `mask` equal `value`. */
  readonly cell: Cell;
  readonly mask: number;
  readonly value: number;
  /** A label on the heap, or 0. A lock keeps its exclusive holder, plus 1, in the cell after `cell`. */
  readonly label: Cell;
  /** On the machine's clock. */
  readonly deadline: number;
}

/** Every blocking host primitive is built on this, so each of them takes IPIs and shows what it waits for. */
export class Waits {
  private readonly words: Int32Array;

  constructor(private readonly lp: Processor) {
    this.words = lp.cpu.state;
  }

  get reason(): WaitReason {
    return this.words[HostWord.WAIT_REASON];
  }

  /** Blocks until `ready` returns true. Returns false if the deadline comes first. */
  until(wait: Wait, ready: () => boolean): boolean {
    const { lp } = this;
    const { board, clock } = lp.cpu.machine;
    for (;;) {
      lp.takeInterrupts();
      // Announced before the last look, so a change after that look rings the doorbell.
      lp.cpu.interrupts.resetDoorbell();
      this.announce(wait);
      Atomics.add(board, BoardWord.SLEEPERS, 1);
      try {
        if (ready()) return true;
        if (clock.now() >= wait.deadline) return false;
        if (!lp.hasInterruptToTake()) lp.processors.turns.park(lp, wait.deadline);
      } finally {
        Atomics.sub(board, BoardWord.SLEEPERS, 1);
        this.words[HostWord.WAIT_REASON] = WaitReason.NONE;
      }
    }
  }

  /** Called by another LP, which has just given the cell this value. */
  wakeIfWaitingFor(cell: Cell, value: number): void {
    const { words } = this;
    if (words[HostWord.WAIT_REASON] === WaitReason.NONE || words[HostWord.WAIT_CELL] !== cell) return;
    if ((value & words[HostWord.WAIT_MASK]) === words[HostWord.WAIT_VALUE]) this.lp.cpu.interrupts.ring();
  }

  /** Such as `waits for the lock "mmu", which LP 2 holds`. Any thread may ask. */
  describe(): string {
    const { heap } = this.lp.processors;
    const cell = this.words[HostWord.WAIT_CELL];
    const name = (): string => JSON.stringify(heap.label(this.words[HostWord.WAIT_LABEL]));
    switch (this.reason) {
      case WaitReason.SLEEP:
        return "sleeps";
      case WaitReason.IPI:
        return `waits for ${heap.peek(cell)[cell]} LP(s) to take its IPI`;
      case WaitReason.LOCK: {
        const holder = heap.peek(cell)[cell + 1] - 1;
        return `waits for the lock ${name()}${holder < 0 ? "" : `, which LP ${holder} holds`}`;
      }
      case WaitReason.VARIABLE:
        return `waits for the variable ${name()} to change`;
      case WaitReason.IDLE:
        return "has finished";
      case WaitReason.NONE:
        return "waits for nothing";
    }
  }

  private announce(wait: Wait): void {
    const { words } = this;
    words[HostWord.WAIT_CELL] = wait.cell;
    words[HostWord.WAIT_MASK] = wait.mask;
    words[HostWord.WAIT_VALUE] = wait.value;
    words[HostWord.WAIT_LABEL] = wait.label;
    words[HostWord.WAIT_REASON] = wait.reason;
  }
}
