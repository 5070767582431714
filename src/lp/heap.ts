import { type Frame, frameAfter, Page } from "../abi/addresses.js";
import { InputError } from "../abi/errors.js";
import { Access } from "../checkpoint/checkpoint.js";
import { BoardPage, BoardWord } from "../hw/board.js";
import type { Machine } from "../hw/machine.js";
import type { Memory } from "../hw/memory.js";

/** A word on the board, by its index from the board's start. */
export type Cell = number;

const HEAP_START = BoardPage.HEAP * Page.WORDS;
const HEAP_WORDS = Page.PER_GIB * Page.WORDS - HEAP_START;
const CACHE_LINE_WORDS = 16;

/** Shared memory for the host's own state. It is never freed, and a snapshot covers it. */
export class Heap {
  private readonly memory: Memory;
  readonly quads: BigInt64Array;

  constructor(private readonly machine: Machine) {
    this.memory = machine.memory;
    this.quads = new BigInt64Array(machine.board.buffer, 0, (HEAP_START + HEAP_WORDS) / 2);
  }

  /** Zeroed words on cache lines of their own. */
  allocate(words: number): Cell {
    const size = Math.ceil(words / CACHE_LINE_WORDS) * CACHE_LINE_WORDS;
    const { board, seam } = this.machine;
    seam.listener?.reach(Access.WRITE, this.memory.frames, BoardWord.HEAP_USED);
    if (size > HEAP_WORDS - Atomics.load(board, BoardWord.HEAP_USED)) {
      throw new InputError(`shared variables may take ${4 * HEAP_WORDS} bytes in all, and these do not fit`);
    }
    return HEAP_START + Atomics.add(board, BoardWord.HEAP_USED, size);
  }

  /** Stores a text where any thread can read it. */
  allocateLabel(text: string): Cell {
    const bytes = Buffer.from(text).subarray(0, 200);
    const label = this.allocate(1 + bytes.length);
    for (const [i, value] of [bytes.length, ...bytes].entries()) this.peek(label + i)[label + i] = value;
    return label;
  }

  label(label: Cell): string {
    const words = this.peek(label);
    return Buffer.from([...words.subarray(label + 1, label + 1 + words[label])]).toString();
  }

  /** Passes the checkpoint for a cell, and returns the array that the cell indexes. */
  reach(access: Access, cell: Cell): Int32Array {
    this.machine.seam.listener?.reach(access, this.frameOf(cell), cell & (Page.WORDS - 1));
    return this.peek(cell);
  }

  /** `reach`, without the checkpoint. */
  peek(cell: Cell): Int32Array {
    return this.memory.peek(this.frameOf(cell));
  }

  private frameOf(cell: Cell): Frame {
    return frameAfter(this.memory.frames, cell >> 10);
  }
}
