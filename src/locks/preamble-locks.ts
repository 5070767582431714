import { LockKind } from "../abi/locks.js";
import { HoldRecord } from "./hold-records.js";
import { Lock } from "./lock.js";
import { LockBit } from "./lock-word.js";
import { releaseShared } from "./shared-exclusive.js";

const enum Place {
  GIB = 0,
  REGION = HoldRecord.WORDS,
  TDR = 2 * HoldRecord.WORDS,
  OP_STATE = 3 * HoldRecord.WORDS,
}

const CONTESTED = LockBit.EXCLUSIVE | LockBit.HOST_PRIORITY;

export const PREAMBLE_WORDS = 4 * HoldRecord.WORDS;

/**
 * The four locks that most host calls take first, all shared: a TDR's two ancestors, the TDR, and OP_STATE. They are
 * more than half of all locks taken, and a loop over them costs as much as their atomics, so here it is written out.
 */
export class PreambleLocks {
  readonly gib: Lock = new Lock();
  readonly region: Lock = new Lock();
  readonly tdr: Lock = new Lock();
  readonly opState: Lock = new Lock();

  /** Takes the first three, or none. Their host-priority flags are left for the long way to clear. */
  acquireTdr(tag: number): boolean {
    const { gib, region, tdr } = this;
    const reader = tag | LockBit.READER;
    if (((gib.words[gib.at] | region.words[region.at] | tdr.words[tdr.at]) & CONTESTED) !== 0) return false;
    const first = Atomics.add(gib.words, gib.at, reader);
    if ((first & CONTESTED) !== 0) return this.backOut(0, first, tag);
    const second = Atomics.add(region.words, region.at, reader);
    if ((second & CONTESTED) !== 0) return this.backOut(1, second, tag);
    const third = Atomics.add(tdr.words, tdr.at, reader);
    return (third & CONTESTED) === 0 || this.backOut(2, third, tag);
  }

  /** Takes the fourth, or gives back the other three. */
  acquireOpState(tag: number): boolean {
    const { words, at } = this.opState;
    if ((words[at] & CONTESTED) !== 0) return this.releaseTdr(tag);
    const seen = Atomics.add(words, at, tag | LockBit.READER);
    return (seen & CONTESTED) === 0 || this.backOut(3, seen, tag);
  }

  releaseTdr(tag: number): false {
    return this.backOut(3, LockBit.EXCLUSIVE, tag);
  }

  /** Gives back the first `held` locks. The next one's word was `seen`, and an exclusive release wipes a count. */
  private backOut(held: number, seen: number, tag: number): false {
    const taken = [this.gib, this.region, this.tdr, this.opState].slice(0, held + Number(!(seen & LockBit.EXCLUSIVE)));
    for (const { words, at } of taken.reverse()) releaseShared(words, at, tag);
    return false;
  }

  release(tag: number): void {
    const { gib, region, tdr, opState } = this;
    const reader = tag | LockBit.READER;
    Atomics.sub(opState.words, opState.at, reader);
    Atomics.sub(tdr.words, tdr.at, reader);
    Atomics.sub(region.words, region.at, reader);
    Atomics.sub(gib.words, gib.at, reader);
  }

  /** Writes their records at the start of a bank, and counts them. */
  record(records: Int32Array, bank: number, tally: Float64Array): void {
    const { gib, region, tdr, opState } = this;
    records[bank | (Place.OP_STATE + HoldRecord.SUBJECT)] = opState.subject;
    records[bank | (Place.OP_STATE + HoldRecord.FRAME)] = opState.frame;
    records[bank | (Place.TDR + HoldRecord.SUBJECT)] = tdr.subject;
    records[bank | (Place.TDR + HoldRecord.FRAME)] = tdr.frame;
    records[bank | (Place.REGION + HoldRecord.SUBJECT)] = region.subject;
    records[bank | (Place.REGION + HoldRecord.FRAME)] = region.frame;
    records[bank | (Place.GIB + HoldRecord.SUBJECT)] = gib.subject;
    records[bank | (Place.GIB + HoldRecord.FRAME)] = gib.frame;
    tally[LockKind.OP_STATE]++;
    tally[LockKind.PAMT_1G]++;
    tally[LockKind.PAMT_2M]++;
    tally[LockKind.PAMT_4K]++;
  }

  /** Gives their records the leaf, and says whether they are held. */
  mark(records: Int32Array, bank: number, leafBits: number): void {
    records[bank | (Place.OP_STATE + HoldRecord.INFO)] = leafBits | this.opState.info;
    records[bank | (Place.TDR + HoldRecord.INFO)] = leafBits | this.tdr.info;
    records[bank | (Place.REGION + HoldRecord.INFO)] = leafBits | this.region.info;
    records[bank | (Place.GIB + HoldRecord.INFO)] = leafBits | this.gib.info;
  }
}
