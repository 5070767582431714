import { hash } from "node:crypto";
import { sha384 as nobleSha384 } from "@noble/hashes/sha2.js";

export const SHA384_BYTES = 48;
/** Sixteen words of chaining value, then the count of blocks. */
export const SHA384_STATE_WORDS = 17;
const BLOCK_BYTES = 128;

export function sha384(bytes: Uint8Array): Uint8Array {
  return hash("sha384", bytes, "buffer");
}

/** noble has no public way to save and restore a state. Its version is pinned, and only this file knows these. */
interface HashInternals {
  S: Int32Array;
  length: number;
}

const INITIAL = (nobleSha384.create() as unknown as HashInternals).S;
const engine = nobleSha384.create();

function restore(to: object, words: Int32Array, at: number): HashInternals {
  const internals = to as HashInternals;
  for (let i = 0; i < 16; i++) internals.S[i] = words[at + i];
  internals.length = (words[at + 16] >>> 0) * BLOCK_BYTES;
  return internals;
}

/** Starts a SHA-384 whose state rests in `words` from `at` on, so that any LP can continue it. */
export function startSha384(words: Int32Array, at: number): void {
  words.set(INITIAL, at);
  words[at + 16] = 0;
}

/** `blocks` is a whole number of 128-byte blocks. */
export function continueSha384(words: Int32Array, at: number, blocks: Uint8Array): void {
  const internals = restore(engine, words, at);
  engine.update(blocks);
  for (let i = 0; i < 16; i++) words[at + i] = internals.S[i];
  words[at + 16] = internals.length / BLOCK_BYTES;
}

export function finishSha384(words: Int32Array, at: number): Uint8Array {
  const last = nobleSha384.create();
  restore(last, words, at);
  return last.digest();
}
