import { InputError } from "../abi/errors.js";
import { BoardWord } from "../hw/board.js";
import type { Machine } from "../hw/machine.js";
import { type Cell, Heap } from "./heap.js";
import type { IpiHandler } from "./ipi.js";
import { Processor } from "./processor.js";
import { SoloTurns, type Turns } from "./turns.js";

/** One thread's view of all the LPs of a machine. A worker drives one of them, and a script drives them all. */
export class Processors {
  readonly count: number;
  readonly heap: Heap;
  turns: Turns = new SoloTurns();
  private readonly all: Processor[] = [];

  constructor(
    readonly machine: Machine,
    /** Finds the code behind an IPI's function number. */
    readonly ipiHandler: (fn: number) => IpiHandler,
  ) {
    this.count = machine.config.lps;
    this.heap = new Heap(machine);
  }

  get(id: number): Processor {
    if (!Number.isInteger(id) || id < 0 || id >= this.count) {
      throw new InputError(`there is no LP ${id}: the platform has LPs 0 to ${this.count - 1}`);
    }
    this.all[id] ??= new Processor(this, this.machine.cpu(id));
    return this.all[id];
  }

  /** Wakes whoever waits for the value that an atomic operation has just given a cell. */
  wake(cell: Cell, value: number): void {
    if (Atomics.load(this.machine.board, BoardWord.SLEEPERS) === 0) return;
    for (let id = 0; id < this.count; id++) this.get(id).waits.wakeIfWaitingFor(cell, value);
  }
}
