import { type Platform, type SharedArray, shareable } from "../../api/index.js";

/** The numbers from 0 to `count` − 1, handed out lowest first and without a lock. */
export class IdPool {
  private readonly taken: SharedArray;

  constructor(
    platform: Platform,
    private readonly count: number,
  ) {
    this.taken = platform.array(Math.ceil(count / 32));
  }

  /** Null if all are taken. */
  take(): number | null {
    for (let word = 0; word < this.taken.length; word++) {
      const bit = setLowestClearBit(this.taken, word, Math.min(32, this.count - 32 * word));
      if (bit !== null) return 32 * word + bit;
    }
    return null;
  }

  release(id: number): void {
    this.taken.add(id >> 5, -(1 << (id & 31)) | 0);
  }
}
shareable(IdPool);

/** Sets the lowest clear bit among the first `bits` of a word, and returns its number. */
export function setLowestClearBit(array: SharedArray, index: number, bits = 32): number | null {
  for (let word = array.get(index); ; ) {
    const lowest = ~word & (word + 1);
    const bit = 31 - Math.clz32(lowest);
    if (lowest === 0 || bit >= bits) return null;
    const seen = array.compareExchange(index, word, word | lowest);
    if (seen === word) return bit;
    word = seen;
  }
}
