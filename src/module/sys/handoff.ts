import { Page } from "../../abi/addresses.js";
import { baseOf, type Memory } from "../../hw/memory.js";
import { type Globals, GlobalWord, SeamPage, seamFrame } from "../state/globals.js";

/** The only layout of handoff data that this module writes or reads. */
export const HANDOFF_VERSION = 0;

const enum Word {
  VALID = 0,
  /** Then the words of `KEPT_WORDS`. */
  GLOBALS = 1,
}

const KEPT_WORDS = [GlobalWord.HKID, GlobalWord.TDMR_COUNT, GlobalWord.KEY_PACKAGES];

/** The module's tables are the pages from the KOT up to here. Each has its copy as far from the handoff's first page. */
const TABLES_END = SeamPage.REGIONS_USED;

/** A view of what a module that shuts down leaves for the next. The PAMT and all TDs simply stay in memory. */
export class Handoff {
  private readonly header: Int32Array;

  constructor(private readonly memory: Memory) {
    const frame = seamFrame(SeamPage.HANDOFF);
    this.header = memory.peek(frame).subarray(baseOf(frame));
  }

  get valid(): boolean {
    return this.header[Word.VALID] !== 0;
  }

  /** In bytes. */
  get size(): number {
    return this.valid ? (TABLES_END - SeamPage.KOT) * Page.BYTES : 0;
  }

  /** No other LP is in the module, so no lock in the tables is held. */
  save(sys: Globals): void {
    for (let page: number = SeamPage.KOT; page < TABLES_END; page++) this.copy(page, SeamPage.HANDOFF + page);
    this.header.set(
      KEPT_WORDS.map((word) => sys.get(word)),
      Word.GLOBALS,
    );
    this.header[Word.VALID] = 1;
  }

  /** Uses the data up. */
  restore(sys: Globals): void {
    for (let page: number = SeamPage.KOT; page < TABLES_END; page++) this.copy(SeamPage.HANDOFF + page, page);
    for (const [i, word] of KEPT_WORDS.entries()) sys.set(word, this.header[Word.GLOBALS + i]);
    this.invalidate();
  }

  invalidate(): void {
    this.header[Word.VALID] = 0;
  }

  private copy(from: number, to: number): void {
    this.memory.bytesOf(seamFrame(to)).set(this.memory.bytesOf(seamFrame(from)));
  }
}
