import { addressOf, bytesAt, type Frame, frameOf, Level, Page } from "../../abi/addresses.js";
import { TdLimit } from "../../abi/td-config.js";
import { InputError, type Platform, type SharedArray, shareable } from "../../api/index.js";
import { IdPool } from "./id-pool.js";
import { indexAt, type PageLevel } from "./sizes.js";

/** The low bits of an entry. The rest is a page's frame or a table's number. */
export const enum Mirror {
  EMPTY = 0,
  /** An LP is making the call that fills it. */
  FROZEN = 1,
  TABLE = 2,
  PAGE = 8,
  BITS = 4,
}

/** What a migration has done to a page. They share an entry's low bits with `Mirror.PAGE`. */
export const enum PageFlag {
  WRITE_BLOCKED = 1,
  /** It has been sent, though it may have changed since. */
  EXPORTED = 2,
  /** It is to be sent in this round. */
  QUEUED = 4,
  ALL = 7,
}

/** The host builds four levels of EPT. */
export const ROOT_LEVEL = 3;

/** Where an entry is, among those of all tables. */
export type Slot = number;

/** A private page of a TD. */
export interface Mapping {
  readonly gpa: number;
  readonly level: PageLevel;
  readonly page: number;
  /** @internal */
  readonly slot: Slot;
  /** @internal */
  readonly flags: number;
}

const MAX_TABLES = 1 << 16;

/** What a table has after its entries. */
const enum Trailer {
  /** How far from each end the entries that were ever used reach, so that a survey can skip the rest. */
  REACH_FROM_START = Page.ENTRIES,
  REACH_FROM_END = Page.ENTRIES + 1,
  /** The frame of the Secure EPT page that it mirrors in each VM. */
  SEPT_PAGES = Page.ENTRIES + 2,
}

const TABLE_WORDS = Trailer.SEPT_PAGES + 1 + TdLimit.L2_VMS;

export function pageEntry(page: number): number {
  return (frameOf(page) << Mirror.BITS) | Mirror.PAGE;
}

export function tableEntry(table: number): number {
  return (table << Mirror.BITS) | Mirror.TABLE;
}

export function kindOf(entry: number): Mirror {
  return entry & Mirror.PAGE || entry & PageFlag.ALL;
}

export function tableOf(entry: number): number {
  return entry >>> Mirror.BITS;
}

function pageOf(entry: number): number {
  return addressOf((entry >>> Mirror.BITS) as Frame);
}

export function mappingOf(gpa: number, level: number, slot: Slot, entry: number): Mapping {
  return { gpa, level: level as PageLevel, page: pageOf(entry), slot, flags: entry & PageFlag.ALL };
}

export function slotOf(table: number, index: number): Slot {
  return table * TABLE_WORDS + index;
}

/** The host's copy of every TD's Secure EPT, which it could otherwise read only by a call for each entry. */
export class MirrorTables {
  private readonly entries: SharedArray;
  private readonly ids: IdPool;

  constructor(platform: Platform) {
    this.entries = platform.array(MAX_TABLES * TABLE_WORDS);
    this.ids = new IdPool(platform, MAX_TABLES);
  }

  /** An empty table, for these Secure EPT pages. */
  allocate(septPages: readonly number[]): number {
    const table = this.ids.take();
    if (table === null) throw new InputError(`the reference host can mirror at most ${MAX_TABLES} Secure EPT pages`);
    for (const [vm, page] of septPages.entries())
      this.entries.set(slotOf(table, Trailer.SEPT_PAGES + vm), frameOf(page));
    return table;
  }

  /** Frees a table that has no tables below it, and returns its Secure EPT pages. */
  release(table: number, vms: number): number[] {
    const frames = Array.from({ length: vms }, (_, vm) => this.entries.get(slotOf(table, Trailer.SEPT_PAGES + vm)));
    this.clear(table);
    this.ids.release(table);
    return frames.map((frame) => addressOf(frame as Frame));
  }

  /** Claims an empty entry for one LP, which must then `set` it. */
  freeze(slot: Slot): boolean {
    return this.entries.compareExchange(slot, Mirror.EMPTY, Mirror.FROZEN) === Mirror.EMPTY;
  }

  set(slot: Slot, entry: number): void {
    const index = slot % TABLE_WORDS;
    if (entry !== Mirror.EMPTY) {
      this.raise(slot - index + Trailer.REACH_FROM_START, index + 1);
      this.raise(slot - index + Trailer.REACH_FROM_END, Page.ENTRIES - index);
    }
    this.entries.set(slot, entry);
  }

  /** Atomically sets and clears flags of a page. Returns those that it had. */
  changeFlags(slot: Slot, set: number, clear: number): number {
    for (;;) {
      const entry = this.entries.get(slot);
      if (this.entries.compareExchange(slot, entry, (entry | set) & ~clear) === entry) return entry & PageFlag.ALL;
    }
  }

  /** Walks towards `lowest`, as far as there are tables. */
  walk(root: number, gpa: number, lowest: number = Level.SIZE_4K): { slot: Slot; level: number; entry: number } {
    for (let table = root, level = ROOT_LEVEL; ; level--) {
      const slot = slotOf(table, indexAt(gpa, level));
      const entry = this.entries.get(slot);
      if (level === lowest || kindOf(entry) !== Mirror.TABLE) return { slot, level, entry };
      table = tableOf(entry);
    }
  }

  /** The pages that overlap a range of GPAs, in order. */
  mappings(root: number, start: number, end: number): Mapping[] {
    const found: Mapping[] = [];
    const visit = (table: number, level: number, base: number): void => {
      const size = bytesAt(level);
      const span = this.spanOf(table);
      const last = Math.min(span.end, Math.ceil((end - base) / size));
      for (let index = Math.max(span.start, Math.floor((start - base) / size)); index < last; index++) {
        const slot = slotOf(table, index);
        const entry = this.entries.get(slot);
        const gpa = base + index * size;
        if (kindOf(entry) === Mirror.TABLE) visit(tableOf(entry), level - 1, gpa);
        else if (kindOf(entry) === Mirror.PAGE) found.push(mappingOf(gpa, level, slot, entry));
      }
    };
    visit(root, ROOT_LEVEL, 0);
    return found;
  }

  /** Empties a table, frees those below it, and hands over each page that they knew of. */
  dismantle(table: number, level: number, vms: number, drop: (page: number, level: PageLevel) => void): void {
    const { start, end } = this.spanOf(table);
    for (let index = start; index < end; index++) {
      const entry = this.entries.get(slotOf(table, index));
      if (kindOf(entry) === Mirror.PAGE) drop(pageOf(entry), level as PageLevel);
      if (kindOf(entry) !== Mirror.TABLE) continue;
      this.dismantle(tableOf(entry), level - 1, vms, drop);
      for (const page of this.release(tableOf(entry), vms)) drop(page, Level.SIZE_4K);
    }
    this.clear(table);
  }

  private spanOf(table: number): { start: number; end: number } {
    return {
      start: Page.ENTRIES - this.entries.get(slotOf(table, Trailer.REACH_FROM_END)),
      end: this.entries.get(slotOf(table, Trailer.REACH_FROM_START)),
    };
  }

  private clear(table: number): void {
    const { start, end } = this.spanOf(table);
    for (let index = start; index < end; index++) this.entries.set(slotOf(table, index), Mirror.EMPTY);
    this.entries.set(slotOf(table, Trailer.REACH_FROM_START), 0);
    this.entries.set(slotOf(table, Trailer.REACH_FROM_END), 0);
  }

  private raise(word: number, value: number): void {
    for (let old = this.entries.get(word); old < value; old = this.entries.get(word)) {
      this.entries.compareExchange(word, old, value);
    }
  }
}
shareable(MirrorTables);
