import { bytesAt, hex, Level, Page } from "../../abi/addresses.js";
import {
  InputError,
  type MemoryRange,
  type Platform,
  type SharedArray,
  shareable,
  Violation,
} from "../../api/index.js";
import { setLowestClearBit } from "./id-pool.js";
import { alignDown, alignUp, GIB_1, KIB_4, MIB_2, type PageLevel } from "./sizes.js";

const BITMAP_WORDS = Page.ENTRIES / 32;

/**
 * The host's page allocator. It takes no lock, and touches its tables only where pages have been used. Memory is in
 * blocks of 2 MiB, each with a count and a bitmap, so a large page may be freed in pieces and pieces as a large page.
 */
export class PagePool {
  private readonly ranges: readonly MemoryRange[];
  private readonly base: number;
  private readonly counts: SharedArray;
  private readonly bitmaps: SharedArray;
  /** For 4 KiB and for 2 MiB, a block below which a search is unlikely to find any. */
  private readonly hints: SharedArray;

  /** @internal */
  constructor(
    private readonly platform: Platform,
    ranges: readonly MemoryRange[],
  ) {
    this.ranges = ranges.map(({ base, end }) => ({ base: alignUp(base, MIB_2), end: alignDown(end, MIB_2) }));
    this.base = alignDown(ranges[0].base, GIB_1);
    const blocks = (Math.max(...this.ranges.map(({ end }) => end)) - this.base) / MIB_2;
    this.counts = platform.array(blocks);
    this.bitmaps = platform.array(blocks * BITMAP_WORDS);
    this.hints = platform.array(2);
  }

  /** The address of a free page, aligned to its size. It may hold anything. */
  allocate(level: PageLevel = Level.SIZE_4K): number {
    const page = level === Level.SIZE_1G ? this.takeGib() : this.take(level);
    if (page !== null) return page;
    throw new InputError(`the host has no free page of ${["4 KiB", "2 MiB", "1 GiB"][level]}: it needs more memory`);
  }

  /** A 4 KiB page of zeros, for the host's own use. */
  allocateZeroed(): number {
    const page = this.allocate();
    this.platform.fill(page, KIB_4, 0);
    return page;
  }

  /** A pool of its own for a whole GiB, whose pages share no PAMT lock with any others. */
  carveGib(): PagePool {
    const base = this.allocate(Level.SIZE_1G);
    return new PagePool(this.platform, [{ base, end: base + GIB_1 }]);
  }

  free(page: number, level: PageLevel = Level.SIZE_4K): void {
    const block = Math.floor((page - this.base) / MIB_2);
    if (page % bytesAt(level) !== 0 || !this.contains(page)) throw notAllocated(page);
    if (level === Level.SIZE_4K) this.freeSmall(block, page);
    else for (let i = 0; i < bytesAt(level) / MIB_2; i++) this.freeBlock(block + i);
  }

  /** How many 4 KiB pages are allocated. */
  get used(): number {
    let pages = 0;
    for (let block = 0; block < this.counts.length; block++) pages += this.counts.get(block);
    return pages;
  }

  private contains(page: number): boolean {
    return this.ranges.some(({ base, end }) => page >= base && page < end);
  }

  /** A free can race with the raising of a hint, so only a search from the start may give up. */
  private take(level: Level.SIZE_4K | Level.SIZE_2M): number | null {
    const hint = this.hints.get(level);
    for (let i = 0; i < this.counts.length; i++) {
      const block = (hint + i) % this.counts.length;
      const address = this.base + block * MIB_2;
      if (!this.contains(address)) continue;
      const index = level === Level.SIZE_4K ? this.takeSmall(block) : this.takeBlock(block) ? 0 : null;
      if (index === null) continue;
      if (i > 0) this.hints.compareExchange(level, hint, block);
      return address + index * KIB_4;
    }
    return null;
  }

  /** The count is raised first and lowered last, so whoever has raised it will find a clear bit. */
  private takeSmall(block: number): number | null {
    let count = this.counts.get(block);
    for (let expected = -1; count !== expected; count = this.counts.compareExchange(block, count, count + 1)) {
      if (count === Page.ENTRIES) return null;
      expected = count;
    }
    for (let word = count >> 5; ; word = (word + 1) % BITMAP_WORDS) {
      const bit = setLowestClearBit(this.bitmaps, block * BITMAP_WORDS + word);
      if (bit !== null) return 32 * word + bit;
    }
  }

  private takeBlock(block: number): boolean {
    if (this.counts.compareExchange(block, 0, Page.ENTRIES) !== 0) return false;
    for (let word = 0; word < BITMAP_WORDS; word++) this.bitmaps.set(block * BITMAP_WORDS + word, -1);
    return true;
  }

  private takeGib(): number | null {
    for (const range of this.ranges) {
      for (let gib = alignUp(range.base, GIB_1); gib + GIB_1 <= range.end; gib += GIB_1) {
        const first = (gib - this.base) / MIB_2;
        let taken = 0;
        while (taken < Page.ENTRIES && this.takeBlock(first + taken)) taken++;
        if (taken === Page.ENTRIES) return gib;
        while (taken > 0) this.freeBlock(first + --taken);
      }
    }
    return null;
  }

  private freeSmall(block: number, page: number): void {
    const index = (page % MIB_2) / KIB_4;
    const word = block * BITMAP_WORDS + (index >> 5);
    const bit = 1 << (index & 31);
    if ((this.bitmaps.get(word) & bit) === 0) throw notAllocated(page);
    this.bitmaps.add(word, -bit | 0);
    this.uncount(block, 1);
  }

  private freeBlock(block: number): void {
    for (let word = 0; word < BITMAP_WORDS; word++) {
      if (this.bitmaps.compareExchange(block * BITMAP_WORDS + word, -1, 0) !== -1)
        throw notAllocated(this.base + block * MIB_2);
    }
    this.uncount(block, Page.ENTRIES);
  }

  private uncount(block: number, pages: number): void {
    const count = this.counts.add(block, -pages);
    if (count === Page.ENTRIES) this.lowerHint(Level.SIZE_4K, block);
    if (count === pages) this.lowerHint(Level.SIZE_2M, block);
  }

  private lowerHint(level: Level, block: number): void {
    if (block < this.hints.get(level)) this.hints.set(level, block);
  }
}
shareable(PagePool);

function notAllocated(page: number): Violation {
  return new Violation("host-page", `the host freed the page at ${hex(page)}, which it had not allocated`);
}
