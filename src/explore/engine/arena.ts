import { sparseBuffer } from "../../hw/memory.js";

/** Room for the longest schedule's logs. The OS commits only what is used. */
const ARENA_BYTES = 2 ** 29;
const CACHE_LINE_BYTES = 64;

export function allocateArena(): SharedArrayBuffer {
  return sparseBuffer(ARENA_BYTES);
}

/** Deals out shared arrays. Threads that ask for the same lengths in the same order get the same memory. */
export class Arena {
  private used = 0;

  constructor(private readonly buffer: SharedArrayBuffer) {}

  words(length: number): Int32Array {
    return new Int32Array(this.buffer, this.reserve(4 * length), length);
  }

  doubles(length: number): Float64Array {
    return new Float64Array(this.buffer, this.reserve(8 * length), length);
  }

  quads(length: number): BigUint64Array {
    return new BigUint64Array(this.buffer, this.reserve(8 * length), length);
  }

  bytes(length: number): Uint8Array {
    return new Uint8Array(this.buffer, this.reserve(length), length);
  }

  private reserve(bytes: number): number {
    const start = this.used;
    this.used += Math.ceil(bytes / CACHE_LINE_BYTES) * CACHE_LINE_BYTES;
    return start;
  }
}
