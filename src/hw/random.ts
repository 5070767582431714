function scramble(value: number): number {
  let x = Math.imul(value ^ (value >>> 16), 0x21f0aaad);
  x = Math.imul(x ^ (x >>> 15), 0x735a2d97);
  return x ^ (x >>> 15);
}

/**
 * A seeded stream of 32-bit words, not fit for secrets. Its whole state is one counter in the given array, so a
 * stream in shared memory is part of a snapshot.
 */
export class Random {
  private readonly key: number;

  constructor(
    seed: number,
    stream: number,
    private readonly counter: Int32Array = new Int32Array(1),
  ) {
    this.key = scramble(scramble(seed + 0x9e3779b9) + stream);
  }

  /** Signed. */
  word(): number {
    return scramble(scramble(++this.counter[0] ^ this.key) + this.key);
  }

  /** From 0 up to, but not including, 1. */
  fraction(): number {
    return (this.word() >>> 0) / 2 ** 32;
  }

  /** A whole number from 0 to `limit` − 1. */
  below(limit: number): number {
    return Math.floor(this.fraction() * limit);
  }

  chance(probability: number): boolean {
    return this.fraction() < probability;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)];
  }

  fill(bytes: Uint8Array): void {
    for (let i = 0; i < bytes.length; i++) bytes[i] = this.word();
  }
}
