import { type Frame, frameOf, Page } from "../../abi/addresses.js";
import { GIB, type Range } from "../../hw/config.js";
import { baseOf, type Memory } from "../../hw/memory.js";
import { SeamPage, seamFrame } from "../state/globals.js";

export const MAX_TDMRS = 64;
export const MAX_RESERVED_AREAS = 16;

const enum Word {
  LOCK = 0,
  BASE_GIB = 1,
  SIZE_GIB = 2,
  /** Pages whose PAMT entries are ready. */
  PROGRESS = 3,
  /** The first frame of each PAMT, by level. */
  TABLES = 4,
  /** For each reserved area, its first page and the one after its last, from the TDMR's base. */
  RESERVED = 8,
  COUNT = 64,
}

/** A view of one row of the module's table of TDMRs. */
export class Tdmr {
  readonly frame: Frame;
  /** Of its lock, in `frame`. */
  readonly offset: number;
  private readonly words: Int32Array;

  constructor(memory: Memory, index: number) {
    this.frame = seamFrame(SeamPage.TDMRS + Math.floor((index * Word.COUNT) / Page.WORDS));
    this.offset = (index * Word.COUNT) % Page.WORDS;
    this.words = memory.peek(this.frame).subarray(baseOf(this.frame) + this.offset);
  }

  configure(range: Range, tables: readonly Frame[], reserved: readonly Range[]): void {
    this.words.fill(0, 0, Word.COUNT);
    this.words[Word.BASE_GIB] = range.base / GIB;
    this.words[Word.SIZE_GIB] = (range.end - range.base) / GIB;
    this.words.set(tables, Word.TABLES);
    this.words.set(
      reserved.flatMap(({ base, end }) => [frameOf(base), frameOf(end)]),
      Word.RESERVED,
    );
  }

  get baseGib(): number {
    return this.words[Word.BASE_GIB];
  }

  get pages(): number {
    return this.words[Word.SIZE_GIB] * Page.PER_GIB;
  }

  get progress(): number {
    return this.words[Word.PROGRESS];
  }

  set progress(pages: number) {
    this.words[Word.PROGRESS] = pages;
  }

  get tables(): Frame[] {
    return Array.from(this.words.subarray(Word.TABLES, Word.TABLES + 3)) as Frame[];
  }

  /** Whether any of `count` pages from `first`, counted from the TDMR's base, is reserved. */
  hasReserved(first: number, count: number): boolean {
    for (let at = Word.RESERVED; at < Word.RESERVED + 2 * MAX_RESERVED_AREAS && this.words[at + 1] !== 0; at += 2) {
      if (this.words[at] < first + count && first < this.words[at + 1]) return true;
    }
    return false;
  }
}
