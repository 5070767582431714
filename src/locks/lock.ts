import { type Frame, NO_FRAME } from "../abi/addresses.js";
import { LockKind } from "../abi/locks.js";
import { baseOf } from "../hw/memory.js";
import { Info } from "./hold-records.js";

/** A lock word that has been found. Finding it costs more than taking it, so views keep theirs from call to call. */
export class Lock {
  kind: LockKind = LockKind.GLOBAL;
  frame: Frame = NO_FRAME;
  offset = 0;
  /** The page that it protects, or its TD's TDR. */
  subject: Frame = NO_FRAME;
  /** The GiB that it is in, and its index there. */
  words: Int32Array = new Int32Array(0);
  at = 0;
  /** Its kind and offset, as a hold's record has them. */
  info = 0;

  point(kind: LockKind, words: Int32Array, frame: Frame, offset: number, subject: Frame): this {
    this.kind = kind;
    this.frame = frame;
    this.offset = offset;
    this.subject = subject;
    this.words = words;
    this.at = baseOf(frame) | offset;
    this.info = (kind << Info.KIND_SHIFT) | offset;
    return this;
  }

  copy({ kind, words, frame, offset, subject }: Lock): void {
    this.point(kind, words, frame, offset, subject);
  }
}
