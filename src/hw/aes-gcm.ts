import { createCipheriv, createDecipheriv } from "node:crypto";
import { GHASH } from "@noble/ciphers/_polyval.js";
import { ctr } from "@noble/ciphers/aes.js";

// AES-256-GCM with a 96-bit IV, in two forms: a whole message at once, and one whose state can rest in shared memory.

export const GCM_KEY_BYTES = 32;
export const GCM_IV_BYTES = 12;
export const GCM_TAG_BYTES = 16;
const BLOCK_BYTES = 16;
const NOTHING = new Uint8Array(0);

export interface Sealed {
  readonly ciphertext: Uint8Array;
  readonly tag: Uint8Array;
}

export function gcmSeal(key: Uint8Array, iv: Uint8Array, aad: Uint8Array, plaintext: Uint8Array = NOTHING): Sealed {
  const cipher = createCipheriv("aes-256-gcm", key, iv).setAAD(aad);
  const ciphertext = cipher.update(plaintext);
  cipher.final();
  return { ciphertext, tag: cipher.getAuthTag() };
}

/** Returns null if the tag is wrong. No other thread may be able to change `ciphertext`, which is read twice. */
export function gcmOpen(
  key: Uint8Array,
  iv: Uint8Array,
  aad: Uint8Array,
  tag: Uint8Array,
  ciphertext: Uint8Array = NOTHING,
): Uint8Array | null {
  const decipher = createDecipheriv("aes-256-gcm", key, iv).setAAD(aad).setAuthTag(tag);
  const plaintext = decipher.update(ciphertext);
  try {
    decipher.final();
  } catch {
    return null;
  }
  return plaintext;
}

/** noble has no public way to save and restore a state. Its version is pinned, and only this file knows these. */
interface GhashInternals {
  s0: number;
  s1: number;
  s2: number;
  s3: number;
}

const enum State {
  /** GHASH's accumulator comes first. */
  AAD_BYTES = 4,
  TEXT_BYTES = 5,
}

export const GCM_STATE_WORDS = 6;

/** A message taken piece by piece. All its progress is in `state`, so an instance on any thread can continue it. */
export class ResumableGcm {
  private readonly ghash: GHASH;

  constructor(
    private readonly key: Uint8Array,
    private readonly iv: Uint8Array,
    private readonly state: Int32Array,
  ) {
    const zeros = new Uint8Array(BLOCK_BYTES);
    this.ghash = new GHASH(ctr(key, zeros).encrypt(zeros));
  }

  start(aad: Uint8Array): void {
    this.state.fill(0, 0, GCM_STATE_WORDS);
    this.absorb(aad);
    this.state[State.AAD_BYTES] = aad.length;
  }

  /** Every piece but the last is a whole number of 16-byte blocks. */
  encrypt(plaintext: Uint8Array): Uint8Array {
    const ciphertext = this.advance(plaintext);
    this.absorb(ciphertext);
    return ciphertext;
  }

  decrypt(ciphertext: Uint8Array): Uint8Array {
    this.absorb(ciphertext);
    return this.advance(ciphertext);
  }

  /** Ends the message. */
  finish(): Uint8Array {
    const lengths = Buffer.alloc(BLOCK_BYTES);
    lengths.writeBigUInt64BE(8n * BigInt(this.state[State.AAD_BYTES]), 0);
    lengths.writeBigUInt64BE(8n * BigInt(this.state[State.TEXT_BYTES]), 8);
    this.absorb(lengths);
    return this.withKeystream(1, this.ghash.digest());
  }

  /** The text's keystream starts at counter 2, since the tag has 1. */
  private advance(text: Uint8Array): Uint8Array {
    const counter = 2 + this.state[State.TEXT_BYTES] / BLOCK_BYTES;
    this.state[State.TEXT_BYTES] += text.length;
    return this.withKeystream(counter, text);
  }

  private withKeystream(counter: number, text: Uint8Array): Uint8Array {
    const block = Buffer.alloc(BLOCK_BYTES);
    block.set(this.iv);
    block.writeUInt32BE(counter, GCM_IV_BYTES);
    return ctr(this.key, block).encrypt(text);
  }

  private absorb(bytes: Uint8Array): void {
    const internals = this.ghash as unknown as GhashInternals;
    [internals.s0, internals.s1, internals.s2, internals.s3] = this.state;
    this.ghash.update(bytes);
    this.state.set([internals.s0, internals.s1, internals.s2, internals.s3]);
  }
}
