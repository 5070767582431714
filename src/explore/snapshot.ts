import { type Frame, Page } from "../abi/addresses.js";
import { InputError } from "../abi/errors.js";
import type { Machine } from "../hw/machine.js";
import { baseOf, type Journal, sparseBuffer } from "../hw/memory.js";

/** What the threads that use one snapshot share. The OS commits only the parts that are used. */
export interface SnapshotBuffers {
  readonly index: SharedArrayBuffer;
  readonly copies: SharedArrayBuffer;
}

const MAX_PAGES = Page.PER_GIB;

const enum Word {
  SAVED = 0,
  USED = 1,
  COUNT = 16,
}

/** A page and its copy. */
interface Views {
  readonly page: Int32Array;
  readonly copy: Int32Array;
  readonly pageBytes: Uint8Array;
  readonly copyBytes: Uint8Array;
}

export function allocateSnapshot({ memory }: Machine): SnapshotBuffers {
  return {
    index: sparseBuffer(4 * (Word.COUNT + 4 * MAX_PAGES + memory.tags.length)),
    copies: sparseBuffer(MAX_PAGES * Page.BYTES),
  };
}

/**
 * The state that a machine had when this was made. A page is copied when it is first used, and only the pages used
 * since the last `restore` are put back. Several threads may share one if only one of them runs at a time.
 */
export class Snapshot implements Journal {
  private readonly words: Int32Array;
  /** By slot: the page, its tag, and whether it is in `used`. */
  private readonly frames: Int32Array;
  private readonly savedTags: Int32Array;
  private readonly listed: Int32Array;
  private readonly used: Int32Array;
  /** By page: its slot, plus 1. */
  private readonly slots: Int32Array;
  private readonly views: Views[] = [];

  constructor(
    private readonly machine: Machine,
    private readonly buffers: SnapshotBuffers,
  ) {
    const part = (nth: number): Int32Array =>
      new Int32Array(buffers.index, 4 * (Word.COUNT + nth * MAX_PAGES), MAX_PAGES);
    this.words = new Int32Array(buffers.index, 0, Word.COUNT);
    [this.frames, this.savedTags, this.listed, this.used] = [part(0), part(1), part(2), part(3)];
    this.slots = new Int32Array(buffers.index, 4 * (Word.COUNT + 4 * MAX_PAGES), machine.memory.tags.length);
    // The first to be made takes the copies. Other threads join later, and perhaps while one runs.
    if (this.words[Word.SAVED] === 0) this.touchPinned();
    machine.memory.setJournal(this);
  }

  touch(frame: Frame): void {
    const slot = this.slots[frame] === 0 ? this.save(frame) : this.slots[frame] - 1;
    if (this.listed[slot] !== 0) return;
    this.listed[slot] = 1;
    this.used[this.words[Word.USED]++] = slot;
  }

  restore(): void {
    const { tags } = this.machine.memory;
    for (let i = 0; i < this.words[Word.USED]; i++) {
      const slot = this.used[i];
      const { page, copy } = this.viewsOf(slot);
      page.set(copy);
      tags[this.frames[slot]] = this.savedTags[slot];
      this.listed[slot] = 0;
    }
    this.words[Word.USED] = 0;
    this.touchPinned();
  }

  /** A 53-bit hash of all that differs from the snapshot, but for the board's first `ignored` pages. */
  hashChanges(ignored: number): number {
    const board = this.machine.memory.frames;
    let high = 0;
    let low = 0;
    const add = (place: number, value: number): void => {
      const mixed = Math.imul(value ^ (value >>> 15), 0x2c1b3c6d) ^ Math.imul(place, 0x9e3779b1);
      high = (high + Math.imul(mixed ^ (mixed >>> 13), 0x297a2d39)) | 0;
      low = (low + Math.imul((value + place) ^ (mixed >>> 17), 0x735a2d97)) | 0;
    };
    for (let i = 0; i < this.words[Word.USED]; i++) {
      const slot = this.used[i];
      const frame = this.frames[slot];
      if (frame >= board && frame < board + ignored) continue;
      const { page, copy, pageBytes, copyBytes } = this.viewsOf(slot);
      // Most pages were only read, which a native comparison shows far sooner.
      for (let at = Buffer.compare(pageBytes, copyBytes) === 0 ? Page.WORDS : 0; at < Page.WORDS; at++) {
        if (page[at] !== copy[at]) add((frame << 11) + at, page[at]);
      }
      const tag = this.machine.memory.tags[frame];
      if (tag !== this.savedTags[slot]) add((frame << 11) + Page.WORDS, tag);
    }
    return (high >>> 0) * 2 ** 21 + (low >>> 11);
  }

  private touchPinned(): void {
    for (const frame of this.machine.memory.pinned) this.touch(frame);
  }

  private save(frame: Frame): number {
    const slot = this.words[Word.SAVED];
    if (slot === MAX_PAGES) throw new InputError("schedules may use 1 GiB of memory in all; make the scenario smaller");
    this.words[Word.SAVED]++;
    this.slots[frame] = slot + 1;
    this.frames[slot] = frame;
    this.savedTags[slot] = this.machine.memory.tags[frame];
    const { page, copy } = this.viewsOf(slot);
    copy.set(page);
    return slot;
  }

  private viewsOf(slot: number): Views {
    if (this.views[slot] !== undefined) return this.views[slot];
    const frame = this.frames[slot] as Frame;
    const chunk = this.machine.memory.buffers.chunks[Math.floor(frame / Page.PER_GIB)];
    this.views[slot] = {
      page: new Int32Array(chunk, 4 * baseOf(frame), Page.WORDS),
      copy: new Int32Array(this.buffers.copies, slot * Page.BYTES, Page.WORDS),
      pageBytes: new Uint8Array(chunk, 4 * baseOf(frame), Page.BYTES),
      copyBytes: new Uint8Array(this.buffers.copies, slot * Page.BYTES, Page.BYTES),
    };
    return this.views[slot];
  }
}
