import { type Frame, type Level, Page } from "../../abi/addresses.js";
import { baseOf, type Memory } from "../../hw/memory.js";
import { SeamPage, seamFrame } from "../state/globals.js";
import { MAX_RESERVED_AREAS, type TdmrInfo } from "./tdmr-info.js";

/** A row is doubles, and all count pages: a TDMR that is mostly reserved may have more than 32 bits can hold. */
const enum Cell {
  /** The lock is its first word. */
  LOCK = 0,
  FIRST_PAGE = 1,
  PAGES = 2,
  /** Those whose PAMT entries are ready. */
  PROGRESS = 3,
  /** Where each PAMT starts, by level. */
  TABLES = 4,
  /** For each reserved area, its first page and the one after its last, from the TDMR's base. */
  RESERVED = 8,
  COUNT = 64,
}

const ROW_WORDS = 2 * Cell.COUNT;

function pagesIn(bytes: bigint): number {
  return Number(bytes) / Page.BYTES;
}

/** A view of one row of the module's table of TDMRs. */
export class Tdmr {
  readonly frame: Frame;
  /** Of its lock, in `frame`. */
  readonly offset: number;
  private readonly cells: Float64Array;

  constructor(memory: Memory, index: number) {
    this.frame = seamFrame(SeamPage.TDMRS + Math.floor((index * ROW_WORDS) / Page.WORDS));
    this.offset = (index * ROW_WORDS) % Page.WORDS;
    this.cells = new Float64Array(memory.peek(this.frame).buffer, 4 * (baseOf(this.frame) + this.offset), Cell.COUNT);
  }

  configure({ base, size, pamts, reserved }: TdmrInfo): void {
    this.cells.fill(0);
    this.cells[Cell.FIRST_PAGE] = pagesIn(base);
    this.cells[Cell.PAGES] = pagesIn(size);
    for (const [level, pamt] of pamts.entries()) this.cells[Cell.TABLES + level] = pagesIn(pamt.base);
    for (const [i, area] of reserved.entries()) {
      if (area.size > 0n) this.cells.set([pagesIn(area.base), pagesIn(area.base + area.size)], Cell.RESERVED + 2 * i);
    }
  }

  get firstPage(): number {
    return this.cells[Cell.FIRST_PAGE];
  }

  get pages(): number {
    return this.cells[Cell.PAGES];
  }

  get progress(): number {
    return this.cells[Cell.PROGRESS];
  }

  set progress(pages: number) {
    this.cells[Cell.PROGRESS] = pages;
  }

  /** The first page of its PAMT at `level`. */
  table(level: Level): Frame {
    return (this.cells[Cell.TABLES + level] | 0) as Frame;
  }

  /** Visits each run of reserved pages among `count` from `first`. Runs are counted from `first`. */
  eachReserved(first: number, count: number, visit: (start: number, pages: number) => void): void {
    for (let at = Cell.RESERVED; at < Cell.RESERVED + 2 * MAX_RESERVED_AREAS && this.cells[at + 1] !== 0; at += 2) {
      const start = Math.max(this.cells[at], first);
      const end = Math.min(this.cells[at + 1], first + count);
      if (start < end) visit(start - first, end - start);
    }
  }
}
