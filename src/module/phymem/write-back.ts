import type { Frame } from "../../abi/addresses.js";
import { isIn } from "../../abi/states.js";
import { baseOf, type Memory } from "../../hw/memory.js";
import { SeamPage, seamFrame } from "../state/globals.js";

const enum Word {
  LOCK = 0,
  NEXT_CHUNK = 1,
  /** A bit for each key id that was waiting when the cycle began. */
  SNAPSHOT = 32,
  COUNT = 64,
}

/** A view of one package's progress through a cache write-back. */
export class WriteBack {
  readonly frame: Frame = seamFrame(SeamPage.WRITE_BACK);
  /** Of its lock, in `frame`. */
  readonly offset: number;
  private readonly words: Int32Array;

  constructor(memory: Memory, pkg: number) {
    this.offset = pkg * Word.COUNT + Word.LOCK;
    this.words = memory.peek(this.frame).subarray(baseOf(this.frame) + pkg * Word.COUNT);
  }

  /** 0 while no cycle is open. */
  get nextChunk(): number {
    return this.words[Word.NEXT_CHUNK];
  }

  set nextChunk(chunk: number) {
    this.words[Word.NEXT_CHUNK] = chunk;
  }

  setSnapshot(hkids: readonly number[]): void {
    this.words.fill(0, Word.SNAPSHOT, Word.COUNT);
    for (const hkid of hkids) this.words[Word.SNAPSHOT + (hkid >> 5)] |= 1 << (hkid & 31);
  }

  isInSnapshot(hkid: number): boolean {
    return isIn(hkid & 31, this.words[Word.SNAPSHOT + (hkid >> 5)]);
  }
}
