import { LockKind } from "../abi/locks.js";
import { HoldRecord } from "./hold-records.js";
import { hostAcquireShared } from "./host-priority.js";
import { Lock } from "./lock.js";
import { Attempt } from "./lock-word.js";
import { releaseShared } from "./shared-exclusive.js";

const enum Place {
  GIB = 0,
  REGION = HoldRecord.WORDS,
  TDR = 2 * HoldRecord.WORDS,
  OP_STATE = 3 * HoldRecord.WORDS,
}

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

  /** Takes the first three, or none. */
  acquireTdr(tag: number): boolean {
    const { gib, region, tdr } = this;
    if (hostAcquireShared(gib.words, gib.at, tag) !== Attempt.ACQUIRED) return false;
    if (hostAcquireShared(region.words, region.at, tag) === Attempt.ACQUIRED) {
      if (hostAcquireShared(tdr.words, tdr.at, tag) === Attempt.ACQUIRED) return true;
      releaseShared(region.words, region.at, tag);
    }
    releaseShared(gib.words, gib.at, tag);
    return false;
  }

  acquireOpState(tag: number): boolean {
    return hostAcquireShared(this.opState.words, this.opState.at, tag) === Attempt.ACQUIRED;
  }

  releaseTdr(tag: number): void {
    const { gib, region, tdr } = this;
    releaseShared(tdr.words, tdr.at, tag);
    releaseShared(region.words, region.at, tag);
    releaseShared(gib.words, gib.at, tag);
  }

  releaseOpState(tag: number): void {
    releaseShared(this.opState.words, this.opState.at, tag);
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
