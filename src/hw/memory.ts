import { addressOf, type Frame, frameOf, hex, Page } from "../abi/addresses.js";
import { BoardWord } from "./board.js";
import { SEAMRR, SMRR } from "./config.js";

/** What threads share: a buffer for each GiB and one more for the board, and a tag for each page. */
export interface MemoryBuffers {
  readonly chunks: readonly SharedArrayBuffer[];
  readonly tags: SharedArrayBuffer;
}

/** Told of a page before this thread first uses it, so that a snapshot can be restored page by page. */
export interface Journal {
  touch(frame: Frame): void;
  /** Told of each read with a shared key id, which changes nothing. */
  read?(frame: Frame): void;
}

/** Use of a poisoned page. */
export class MachineCheck extends Error {
  constructor(readonly frame: Frame) {
    super(`machine check: the host wrote to the private page at ${hex(addressOf(frame))}`);
  }
}

/** What a page remembers about its last writer. */
const enum Tag {
  /** The private key id that it was written with, or 0. */
  KEY = 0x3ff,
  POISONED = 1 << 10,
  /** It may hold something other than zeros. */
  WRITTEN = 1 << 11,
  /** It holds what a former owner wrote, which nobody can decrypt any more. */
  STALE = 1 << 12,
  /** The bits from here up count how often it has been given back. */
  GENERATION = 1 << 13,
}

const CHUNK_BYTES = Page.PER_GIB * Page.BYTES;

/** The index of a page's first word in the array that `wordsOf` returns for it. */
export function baseOf(frame: Frame): number {
  return (frame & (Page.PER_GIB - 1)) << 10;
}

/**
 * It never grows, but V8 maps a growable buffer without reserving swap for it. With plain ones, a process that has a
 * large machine, or a few small ones, cannot fork. Views must be given a length, or they take the engine's slow path.
 */
export function sparseBuffer(bytes: number): SharedArrayBuffer {
  return new SharedArrayBuffer(bytes, { maxByteLength: bytes });
}

export function allocateMemory(gib: number): MemoryBuffers {
  return {
    chunks: Array.from({ length: gib + 1 }, () => sparseBuffer(CHUNK_BYTES)),
    tags: sparseBuffer((gib + 1) * Page.PER_GIB * 4),
  };
}

/**
 * One thread's view of physical memory. The OS commits only the pages that are touched. Nothing is encrypted, as no
 * caller could tell: a page's tag decides who can read it.
 *
 * The GiB after the last is the board. No physical address reaches it, and it holds the state of the hardware and of
 * scenarios, so that all state is bytes in pages.
 */
export class Memory {
  /** The number of frames of RAM, and so the board's first frame. */
  readonly frames: Frame;
  readonly tags: Int32Array;
  /** Pages that are used through a lasting view, of which the journal does not hear. */
  readonly pinned = new Set<Frame>();
  /** Each GiB's words. To use one directly, a caller must already have had the page from `wordsOf` in this call. */
  readonly words: readonly Int32Array[];
  private readonly doubles: Float64Array[];
  private readonly quads: BigUint64Array[];
  private readonly bytes: Uint8Array[];
  private readonly board: Int32Array;
  private journal: Journal | null = null;
  /**
   * 1 while every use of a page must go through `wordsOf`, and 0 while a view may keep what it has found. The engine
   * tests a number in one instruction, and a boolean field in ten.
   */
  watched = 0;

  constructor(readonly buffers: MemoryBuffers) {
    this.frames = ((buffers.chunks.length - 1) * Page.PER_GIB) as Frame;
    this.tags = new Int32Array(buffers.tags, 0, this.frames + Page.PER_GIB);
    this.words = buffers.chunks.map((chunk) => new Int32Array(chunk, 0, CHUNK_BYTES / 4));
    this.doubles = buffers.chunks.map((chunk) => new Float64Array(chunk, 0, CHUNK_BYTES / 8));
    this.quads = buffers.chunks.map((chunk) => new BigUint64Array(chunk, 0, CHUNK_BYTES / 8));
    this.bytes = buffers.chunks.map((chunk) => new Uint8Array(chunk, 0, CHUNK_BYTES));
    this.board = this.pin(this.frames);
  }

  setJournal(journal: Journal | null): void {
    this.journal = journal;
    this.watch();
  }

  /** From now on no thread trusts a view that it has kept: each page is found and checked as it is used. */
  watchForGood(): void {
    Atomics.store(this.board, BoardWord.WATCH_MEMORY, 1);
  }

  /** Called as each call or guest step begins. Until a page is poisoned, that is all that poison costs. */
  watch(): void {
    this.watched = this.journal === null ? this.board[BoardWord.WATCH_MEMORY] : 1;
  }

  /** The GiB that holds a page, for use with that page's own key. Throws a `MachineCheck` if it is poisoned. */
  wordsOf(frame: Frame): Int32Array {
    if (this.watched !== 0) this.use(frame);
    return this.words[frame >> 18];
  }

  /** Like `wordsOf`, as the page's 4096 bytes. */
  bytesOf(frame: Frame): Uint8Array {
    if (this.watched !== 0) this.use(frame);
    return this.rawBytes(frame);
  }

  /** Like `wordsOf`, but heedless of poison: for releasing a lock, and for looking on from outside. */
  peek(frame: Frame): Int32Array {
    if (this.watched !== 0) this.journal?.touch(frame);
    return this.words[frame >> 18];
  }

  /** A lasting view of pages that nothing can poison. */
  pin(frame: Frame, pages = 1): Int32Array {
    for (let i = 0; i < pages; i++) this.pinned.add((frame + i) as Frame);
    return this.words[frame >> 18].subarray(baseOf(frame), baseOf(frame) + pages * Page.WORDS);
  }

  /** Fills a page with zeros under a private key. Whoever writes it later calls `markWritten`. */
  zero(frame: Frame, key: number): void {
    this.journal?.touch(frame);
    const tag = this.tags[frame];
    if ((tag & Tag.WRITTEN) !== 0) this.wipe(frame);
    this.tags[frame] = (tag & -Tag.GENERATION) | key;
  }

  /** Like `zero`, for a page that will be written without further notice. */
  claim(frame: Frame, key: number): void {
    this.zero(frame, key);
    this.tags[frame] |= Tag.WRITTEN;
  }

  /** Gives a page new contents under a private key. `contents` may be the page itself. */
  install(frame: Frame, key: number, contents: Uint8Array): void {
    this.journal?.touch(frame);
    this.tags[frame] = (this.tags[frame] & -Tag.GENERATION) | Tag.WRITTEN | key;
    this.bytes[frame >> 18].set(contents, 4 * baseOf(frame));
  }

  markWritten(frame: Frame): void {
    if ((this.tags[frame] & Tag.WRITTEN) !== 0) return;
    this.journal?.touch(frame);
    Atomics.or(this.tags, frame, Tag.WRITTEN);
  }

  /** Gives private pages back to the host, which sees them as zeros. */
  release(first: Frame, pages: number): void {
    const tags = this.tags;
    for (let frame = first; frame < first + pages; frame++) {
      const tag = tags[frame];
      if ((tag & Tag.KEY) === 0) continue;
      this.journal?.touch(frame);
      const contents = (tag & Tag.WRITTEN) !== 0 ? Tag.WRITTEN | Tag.STALE : 0;
      tags[frame] = ((tag & -Tag.GENERATION) + Tag.GENERATION) | contents;
    }
  }

  keyOf(frame: Frame): number {
    return this.tags[frame] & Tag.KEY;
  }

  /** The page's key id and generation. It changes when the page changes hands, even within one TD. */
  tenancyOf(frame: Frame): number {
    return this.tags[frame] & (-Tag.GENERATION | Tag.KEY);
  }

  /** Reads with a shared key id. A private page, or an address with no memory, gives zeros. */
  readShared(hpa: number, into: Uint8Array): Uint8Array {
    this.eachPage(hpa, into.length, (frame, offset, done, length) => {
      if (this.isReadable(frame)) {
        into.set(this.rawBytes(frame).subarray(offset, offset + length), done);
      } else {
        into.fill(0, done, done + length);
      }
    });
    return into;
  }

  /** Writes with a shared key id. A private page is poisoned and keeps its bytes, so our own structures stay sound. */
  writeShared(hpa: number, from: Uint8Array): void {
    this.eachPage(hpa, from.length, (frame, offset, done, length) => {
      if (this.beginWrite(frame)) this.rawBytes(frame).set(from.subarray(done, done + length), offset);
      this.endWrite(frame);
    });
  }

  /** `readShared` of a whole page, without the views that splitting a range costs. */
  readSharedPage(frame: Frame, into: Uint8Array): void {
    if (this.isReadable(frame)) into.set(this.rawBytes(frame));
    else into.fill(0);
  }

  writeSharedPage(frame: Frame, from: Uint8Array): void {
    if (this.beginWrite(frame)) this.bytes[frame >> 18].set(from, 4 * baseOf(frame));
    this.endWrite(frame);
  }

  /** Like `readShared`, for an aligned 64-bit value, which no concurrent `storeShared` can tear. */
  loadShared(hpa: number): bigint {
    const frame = frameOf(hpa);
    return this.isReadable(frame) ? Atomics.load(this.quads[frame >> 18], (hpa % CHUNK_BYTES) >>> 3) : 0n;
  }

  storeShared(hpa: number, value: bigint): void {
    const frame = frameOf(hpa);
    if (this.beginWrite(frame)) Atomics.store(this.quads[frame >> 18], (hpa % CHUNK_BYTES) >>> 3, value);
    this.endWrite(frame);
  }

  /** The range registers hide their memory from everyone but their owners. */
  private isOnBus(frame: Frame): boolean {
    return frame < this.frames && (frame < SMRR.base / Page.BYTES || frame >= SEAMRR.end / Page.BYTES);
  }

  private isReadable(frame: Frame): boolean {
    this.journal?.read?.(frame);
    return this.isOnBus(frame) && (this.tags[frame] & (Tag.KEY | Tag.STALE)) === 0;
  }

  private beginWrite(frame: Frame): boolean {
    if (!this.isOnBus(frame)) return false;
    this.journal?.touch(frame);
    if (this.keyOf(frame) !== 0) return false;
    if ((this.tags[frame] & Tag.STALE) !== 0) this.zero(frame, 0);
    this.markWritten(frame);
    return true;
  }

  /** The key is looked at again, because the module may have taken the page during the write. */
  private endWrite(frame: Frame): void {
    if (!this.isOnBus(frame) || this.keyOf(frame) === 0) return;
    Atomics.or(this.tags, frame, Tag.POISONED);
    this.watchForGood();
  }

  private eachPage(
    hpa: number,
    total: number,
    visit: (frame: Frame, offset: number, done: number, length: number) => void,
  ): void {
    for (let done = 0; done < total; ) {
      const offset = (hpa + done) % Page.BYTES;
      const length = Math.min(total - done, Page.BYTES - offset);
      visit(frameOf(hpa + done), offset, done, length);
      done += length;
    }
  }

  private use(frame: Frame): void {
    this.journal?.touch(frame);
    if ((this.tags[frame] & Tag.POISONED) !== 0) throw new MachineCheck(frame);
  }

  private rawBytes(frame: Frame): Uint8Array {
    const start = baseOf(frame) * 4;
    return this.bytes[frame >> 18].subarray(start, start + Page.BYTES);
  }

  /** Shared memory is filled an element at a time, so the widest elements are the fastest. */
  private wipe(frame: Frame): void {
    const start = baseOf(frame) >> 1;
    this.doubles[frame >> 18].fill(0, start, start + Page.BYTES / 8);
  }
}
