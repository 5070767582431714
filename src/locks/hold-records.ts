import type { Frame } from "../abi/addresses.js";
import type { LockKind, Mode } from "../abi/locks.js";
import { LpArea } from "../hw/board.js";
import type { Cpu } from "../hw/machine.js";

export const enum HoldRecord {
  /** The page that the lock word is in. */
  FRAME = 0,
  INFO = 1,
  SUBJECT = 2,
  /** How many of the following Secure EPT entries are locked as well. */
  MORE = 3,
  WORDS = 4,
}

/** Calls take turns at four stacks, so the last few calls' holds stay legible. TDH.VP.ENTER has a fifth. */
export const enum Bank {
  ROTATING = 4,
  WORDS = 32 * HoldRecord.WORDS,
  /** What stays held while the guest runs: the TDVPR with its two ancestors, and the TDR. */
  RESIDENT_RECORDS = 4,
}

/** A record's INFO word. Bits 9:0 are the lock word's index in its page. */
export const enum Info {
  KIND_SHIFT = 10,
  MODE_SHIFT = 15,
  LEAF_SHIFT = 16,
  HELD = 1 << 23,
  /** Only with this does the record's MORE word count. */
  RANGE = 1 << 24,
}

export function offsetOf(info: number): number {
  return info & 0x3ff;
}

export function kindOf(info: number): LockKind {
  return (info >> Info.KIND_SHIFT) & 0x1f;
}

export function modeOf(info: number): Mode {
  return (info >> Info.MODE_SHIFT) & 1;
}

export function leafOf(info: number): number {
  return (info >> Info.LEAF_SHIFT) & 0x7f;
}

export function moreOf(records: Int32Array, record: number): number {
  return (records[record + HoldRecord.INFO] & Info.RANGE) === 0 ? 0 : records[record + HoldRecord.MORE];
}

/** A lock that an LP holds, or held in one of its last calls. */
export interface Hold {
  readonly lp: number;
  /** An index into the leaf table. */
  readonly leaf: number;
  readonly kind: LockKind;
  readonly mode: Mode;
  readonly frame: Frame;
  readonly offset: number;
  /** Neighbouring Secure EPT entries that the record covers, from `offset` on. 1 for every other lock. */
  readonly count: number;
  readonly subject: Frame;
  readonly held: boolean;
}

/** Reads an LP's records from any thread. While that LP runs, they change under the reader. */
export function holdsOf(cpu: Cpu): Hold[] {
  const records = cpu.state.slice(LpArea.HELD_LOCKS, LpArea.HELD_LOCKS + (Bank.ROTATING + 1) * Bank.WORDS);
  const holds: Hold[] = [];
  for (let at = 0; at < records.length; at += HoldRecord.WORDS) {
    const info = records[at + HoldRecord.INFO];
    if (records[at + HoldRecord.FRAME] === 0 || info === 0) continue;
    holds.push({
      lp: cpu.id,
      leaf: leafOf(info),
      kind: kindOf(info),
      mode: modeOf(info),
      frame: records[at + HoldRecord.FRAME] as Frame,
      offset: offsetOf(info),
      count: 1 + moreOf(records, at),
      subject: records[at + HoldRecord.SUBJECT] as Frame,
      held: (info & Info.HELD) !== 0,
    });
  }
  return holds;
}
