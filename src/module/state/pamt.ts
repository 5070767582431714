import { type Frame, frameAfter, Level, NO_FRAME, Page, pagesAt } from "../../abi/addresses.js";
import { LockKind } from "../../abi/locks.js";
import { PageType } from "../../abi/states.js";
import { LIMITS } from "../../hw/config.js";
import type { Machine } from "../../hw/machine.js";
import { baseOf, type Memory } from "../../hw/memory.js";
import { Lock } from "../../locks/lock.js";
import { SeamPage, seamFrame } from "./globals.js";

const enum Word {
  LOCK = 0,
  /** The owner's frame in bits 31:4. */
  TYPE_AND_OWNER = 1,
  BEPOCH_LO = 2,
  BEPOCH_HI = 3,
  COUNT = 4,
}

/** A GiB's record in the index: the page of its first entry at each level, then its 1 GiB entry's offset. */
const enum Index {
  OFFSET_1G = 3,
  WORDS = 4,
}

export const PAMT_ENTRY_BYTES = 4 * Word.COUNT;
export const ENTRIES_PER_PAGE = Page.WORDS / Word.COUNT;
const REGIONS_PER_GIB = 512;
/** A reserved area may lie where there is no memory, so the index covers all that a frame can name. */
const INDEXED_GIB = LIMITS.memoryGiB[1];

/**
 * The place of a 1 GiB entry in its page. Every call locks one, so neighbours are put 128 bytes apart: side by side,
 * LPs that work in different GiBs would fight over one cache line.
 */
function spread(nth: number): number {
  return (nth % 32) * 8 + (nth >> 5);
}

/** Finds the PAMT entries of initialized memory. The entries themselves are in the pages that the host gave. */
export class Pamt {
  private readonly index: Int32Array;
  /** Which 2 MiB regions have ever had an assigned page, so that a survey need not read all memory's entries. */
  private readonly regionsUsed: Uint8Array;

  constructor(readonly machine: Machine) {
    const { memory } = machine;
    this.index = memory.pin(seamFrame(SeamPage.PAMT_INDEX), (INDEXED_GIB * Index.WORDS) / Page.WORDS);
    const regions = seamFrame(SeamPage.REGIONS_USED);
    const count = machine.config.memoryGiB * REGIONS_PER_GIB;
    this.regionsUsed = new Uint8Array(memory.peek(regions).buffer, 4 * baseOf(regions), count);
  }

  /** Makes a GiB usable. It is the `nth` of a TDMR whose PAMTs start where `table` says. */
  open(gib: number, nth: number, table: (level: Level) => Frame): void {
    if (gib >= INDEXED_GIB) return;
    const at = gib * Index.WORDS;
    this.index[at + Level.SIZE_1G] = table(Level.SIZE_1G) + Math.floor(nth / ENTRIES_PER_PAGE);
    this.index[at + Index.OFFSET_1G] = spread(nth % ENTRIES_PER_PAGE) * Word.COUNT;
    this.index[at + Level.SIZE_2M] = table(Level.SIZE_2M) + nth * (REGIONS_PER_GIB / ENTRIES_PER_PAGE);
    Atomics.store(this.index, at + Level.SIZE_4K, table(Level.SIZE_4K) + nth * (Page.PER_GIB / ENTRIES_PER_PAGE));
  }

  /** Whether the page is in the initialized part of a TDMR. */
  covers(page: Frame): boolean {
    return page >> 18 < INDEXED_GIB && this.index[(page >> 18) * Index.WORDS] !== 0;
  }

  /** The page that holds the entry of `page` at `level`. */
  entryFrame(page: Frame, level: Level): Frame {
    const first = this.index[(page >> 18) * Index.WORDS + level];
    return (first + (((page & (Page.PER_GIB - 1)) >> (9 * level)) >> 8)) as Frame;
  }

  entryOffset(page: Frame, level: Level): number {
    if (level === Level.SIZE_1G) return this.index[(page >> 18) * Index.WORDS + Index.OFFSET_1G];
    return ((page >> (9 * level)) & (ENTRIES_PER_PAGE - 1)) * Word.COUNT;
  }

  noteUsed(page: Frame): void {
    if (this.regionsUsed[page >> 9] === 0) this.beginUse(page);
  }

  /** The first page of each 2 MiB region in which a page, of any size, may begin. */
  *usedRegions(): Generator<Frame> {
    const used = this.regionsUsed;
    for (let region = used.indexOf(1); region >= 0; region = used.indexOf(1, region + 1)) {
      yield (region * Page.ENTRIES) as Frame;
    }
  }

  /** Forgets which regions were used, for a module that is configured afresh. */
  reset(): void {
    for (const page of this.usedRegions()) this.setUsed(page, false);
  }

  /** Marks `count` entries of one page of a 4 KiB table, from its entry `first`, as reserved. */
  reserve(table: Frame, first: number, count: number): void {
    const { memory } = this.machine;
    const words = memory.wordsOf(table);
    memory.markWritten(table);
    for (let i = first; i < first + count; i++)
      words[baseOf(table) + i * Word.COUNT + Word.TYPE_AND_OWNER] = PageType.RSVD;
  }

  /** Untouched table pages cost nothing to zero. These will have to be wiped if they are ever put to another use. */
  private beginUse(page: Frame): void {
    const { memory } = this.machine;
    const first = (page & -Page.ENTRIES) as Frame;
    for (const level of [Level.SIZE_4K, Level.SIZE_2M, Level.SIZE_1G])
      memory.markWritten(this.entryFrame(first, level));
    memory.markWritten(this.entryFrame(frameAfter(first, Page.ENTRIES - 1), Level.SIZE_4K));
    this.setUsed(page, true);
  }

  /** The view is a lasting one, so the journal has to be told. */
  private setUsed(page: Frame, used: boolean): void {
    this.machine.memory.peek(seamFrame(SeamPage.REGIONS_USED + Math.floor((page >> 9) / Page.BYTES)));
    this.regionsUsed[page >> 9] = Number(used);
  }
}

/** A view of one PAMT entry, and so of the page that it describes. */
export class PamtEntry {
  /** The first frame of the page that it describes. */
  page: Frame = NO_FRAME;
  level: Level = Level.SIZE_4K;
  /** The entry's first word. */
  readonly lock: Lock = new Lock();
  /** The LP's views form a ring. */
  next: PamtEntry = this;
  private readonly memory: Memory;

  constructor(private readonly pamt: Pamt) {
    this.memory = pamt.machine.memory;
  }

  /** `page` may be anywhere in a large page. */
  bind(page: Frame, level: Level): this {
    const first = (page & (-1 << (9 * level))) as Frame;
    if (first !== this.page || level !== this.level || this.memory.watched !== 0) this.find(first, level);
    return this;
  }

  private find(page: Frame, level: Level): void {
    const frame = this.pamt.entryFrame(page, level);
    this.lock.point(
      LockKind.PAMT_4K + level,
      this.memory.wordsOf(frame),
      frame,
      this.pamt.entryOffset(page, level),
      page,
    );
    this.page = page;
    this.level = level;
  }

  private get words(): Int32Array {
    return this.lock.words;
  }

  private get at(): number {
    return this.lock.at;
  }

  get lockWord(): number {
    return this.words[this.at + Word.LOCK];
  }

  get pages(): number {
    return pagesAt(this.level);
  }

  get type(): PageType {
    return this.words[this.at + Word.TYPE_AND_OWNER] & 0xf;
  }

  /** Changes the type alone. A freed page still shows its old owner. */
  set type(type: PageType) {
    this.words[this.at + Word.TYPE_AND_OWNER] = (this.words[this.at + Word.TYPE_AND_OWNER] & ~0xf) | type;
  }

  /** The owner's TDR. A TDR's own entry has 0. */
  get owner(): Frame {
    return (this.words[this.at + Word.TYPE_AND_OWNER] >>> 4) as Frame;
  }

  assign(type: PageType, owner: Frame): void {
    this.words[this.at + Word.TYPE_AND_OWNER] = (owner << 4) | type;
    this.pamt.noteUsed(this.page);
  }

  /** The epoch in which the page was blocked. In its import format, bit 63 makes it one that is never tracked. */
  get bepoch(): number {
    const hi = this.words[this.at + Word.BEPOCH_HI];
    const lo = this.words[this.at + Word.BEPOCH_LO];
    return hi === 0 && lo >= 0 ? lo : (hi >>> 0) * 2 ** 32 + (lo >>> 0);
  }

  set bepoch(epoch: number) {
    this.words[this.at + Word.BEPOCH_LO] = epoch | 0;
    this.words[this.at + Word.BEPOCH_HI] = (epoch / 2 ** 32) | 0;
  }

  get bepoch64(): bigint {
    return (
      (BigInt(this.words[this.at + Word.BEPOCH_HI] >>> 0) << 32n) | BigInt(this.words[this.at + Word.BEPOCH_LO] >>> 0)
    );
  }

  /** BEPOCH's import format: bit 63, the export count, and the migration epoch in the low word. */
  recordImport(exportCount: number, migrationEpoch: number): void {
    this.words[this.at + Word.BEPOCH_LO] = migrationEpoch;
    this.words[this.at + Word.BEPOCH_HI] = exportCount | (1 << 31);
  }

  /** Of a 2 MiB entry: whether none of its small pages is assigned or reserved. Its lock covers their entries. */
  areSmallPagesFree(): boolean {
    const first = this.pamt.entryFrame(this.page, Level.SIZE_4K);
    for (let i = 0; i < Page.ENTRIES; i++) {
      const frame = frameAfter(first, i >> 8);
      const word = this.memory.wordsOf(frame)[baseOf(frame) + (i & 0xff) * Word.COUNT + Word.TYPE_AND_OWNER];
      if ((word & 0xf) !== PageType.NDA) return false;
    }
    return true;
  }
}
