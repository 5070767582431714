import { addressOf, type Frame, frameOf, Page } from "../../abi/addresses.js";
import { LockKind, Mode } from "../../abi/locks.js";
import { type BundleType, MbmdField } from "../../abi/migration.js";
import { Operand } from "../../abi/operands.js";
import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import {
  GCM_IV_BYTES,
  GCM_KEY_BYTES,
  GCM_STATE_WORDS,
  gcmOpen,
  gcmSeal,
  ResumableGcm,
  type Sealed,
} from "../../hw/aes-gcm.js";
import { baseOf } from "../../hw/memory.js";
import type { Call } from "../call.js";
import { type Slot, TdField } from "../state/layout.js";
import type { Td } from "../state/td.js";
import { Mbmd, type MbmdFields } from "./mbmd.js";

/** The words of a stream context's page. */
export const enum StreamWord {
  LOCK = 0,
  KEY = 16,
  /** Three words: the IV that was used last, which is the counter, the stream's index and two zero bytes. */
  IV = 24,
  /** The MB_COUNTER to send or to expect next. A stream only ever goes one way between two initializations. */
  MB_COUNTER = 27,
  /** Whether a leaf was interrupted. It may keep its progress in all that follows. */
  INTERRUPTED = 28,
  /** Pages written or read so far. */
  PAGES = 29,
  /** Of a state bundle, in two words: the id of the next field, or 0 for the first of its table. */
  NEXT_FIELD = 30,
  /** The first error in its fields: the status, its details and, in two words, the field. */
  ERROR = 32,
  ERROR_DETAILS = 33,
  ERROR_FIELD = 34,
  MBMD = 36,
  GCM = MBMD + MbmdField.END / 4,
  /** Two words for each of the values that a resumption must repeat. */
  INPUTS = GCM + GCM_STATE_WORDS,
}

/** MIGSC_LINKS has the backward stream first. An entry is an address, with this flag in it. */
const BACKWARD_LINK = 0;
const INITIALIZED = 1 << 1;
const FLAG_BIT = 63;

export function linkStream(td: Td, link: number, frame: Frame): void {
  td.setNumber(TdField.MIGSC_LINKS, addressOf(frame), link);
}

export function streamFrame(td: Td, link: number): Frame {
  return frameOf(td.getNumber(TdField.MIGSC_LINKS, link));
}

export function forwardStreams(td: Td): number {
  return td.get(TdField.NUM_MIGS) - 1;
}

/** Makes each stream start afresh when it is next used. */
export function resetStreams(td: Td): void {
  for (let link = 0; link < td.get(TdField.NUM_MIGS); link++) {
    td.set(TdField.MIGSC_LINKS, td.get(TdField.MIGSC_LINKS, link) & ~INITIALIZED, link);
  }
}

/** R10's bit 63: RESUME, or IN_ORDER_DONE. */
export function streamFlag(call: Call): boolean {
  return call.regs.bit(Reg.R10, FLAG_BIT);
}

/** Checks that R10 has a stream index below `streams`, and nothing else but the flag if the leaf has one. */
export function isStreamOperand(call: Call, streams: number, hasFlag: boolean): boolean {
  const reserved = hasFlag ? call.regs.hi(Reg.R10) << 1 : call.regs.hi(Reg.R10);
  if (reserved === 0 && call.regs.lo(Reg.R10) >>> 0 < streams) return true;
  call.invalid(Reg.R10, reserved === 0 ? `the stream index must be below ${streams}` : "reserved bits are set");
  return false;
}

/** Locks the forward stream that R10, already checked, names. */
export function lockForwardStream(call: Call, td: Td): Stream | null {
  const index = call.regs.lo(Reg.R10);
  return lockStream(call, td, index + 1, index);
}

export function lockBackwardStream(call: Call, td: Td): Stream | null {
  return lockStream(call, td, BACKWARD_LINK, 0);
}

function lockStream(call: Call, td: Td, link: number, index: number): Stream | null {
  const frame = streamFrame(td, link);
  if (!call.lockWord(LockKind.MIGSC, Mode.EXCLUSIVE, frame, StreamWord.LOCK, td.frame, Operand.MIGSC)) return null;
  return new Stream(call, td, link, index, frame);
}

/** A view of a locked stream context. */
export class Stream {
  private readonly words: Int32Array;
  private readonly key: Buffer;
  private readonly iv: Buffer;

  constructor(
    private readonly call: Call,
    private readonly td: Td,
    private readonly link: number,
    private readonly index: number,
    frame: Frame,
  ) {
    this.words = call.memory.wordsOf(frame).subarray(baseOf(frame), baseOf(frame) + Page.WORDS);
    this.key = this.bytes(StreamWord.KEY, GCM_KEY_BYTES);
    this.iv = this.bytes(StreamWord.IV, GCM_IV_BYTES);
  }

  get(word: StreamWord): number {
    return this.words[word];
  }

  set(word: StreamWord, value: number): void {
    this.words[word] = value;
  }

  add(word: StreamWord, delta: number): void {
    this.words[word] += delta;
  }

  get64(word: StreamWord): bigint {
    return this.bytes(word, 8).readBigUInt64LE();
  }

  set64(word: StreamWord, value: bigint): void {
    this.bytes(word, 8).writeBigUInt64LE(value);
  }

  get initialized(): boolean {
    return (this.td.get(TdField.MIGSC_LINKS, this.link) & INITIALIZED) !== 0;
  }

  /** Starts a bundle, and drops an interrupted one. The first of a session loads the working key. */
  begin(workingKey: Slot): void {
    if (!this.initialized) {
      this.key.set(this.td.bytes(workingKey));
      this.words.set([0, 0, this.index, 0], StreamWord.IV);
      this.td.store(TdField.MIGSC_LINKS, this.td.get(TdField.MIGSC_LINKS, this.link) | INITIALIZED, this.link);
    }
    this.words.fill(0, StreamWord.INTERRUPTED, StreamWord.MBMD);
  }

  /** Records what the host must pass again to go on. The leaf's number and version are part of that. */
  suspend(inputs: readonly bigint[]): Status {
    for (const [i, value] of this.withLeaf(inputs).entries()) this.set64(StreamWord.INPUTS + 2 * i, value);
    this.set(StreamWord.INTERRUPTED, 1);
    return Status.INTERRUPTED_RESUMABLE;
  }

  /** Uses up the record of an interruption, whether or not it is this call's. */
  resume(inputs: readonly bigint[], onMismatch?: () => void): boolean {
    const { call } = this;
    if (!this.initialized) {
      call.answer(Status.MIGRATION_STREAM_STATE_INCORRECT, 0, "the stream has not been used in this session");
    } else if (this.get(StreamWord.INTERRUPTED) === 0) {
      call.answer(Status.INVALID_RESUMPTION, 0, "nothing was interrupted on this stream");
    } else {
      this.set(StreamWord.INTERRUPTED, 0);
      if (this.withLeaf(inputs).every((value, i) => value === this.get64(StreamWord.INPUTS + 2 * i))) return true;
      call.answer(
        Status.INVALID_RESUMPTION,
        0,
        "the leaf, an operand or the epoch differs from the interrupted call's",
      );
      onMismatch?.();
    }
    return false;
  }

  /** What the MBMD of the stream's next bundle says. */
  nextFields(type: BundleType, specific: bigint): MbmdFields {
    return {
      version: this.td.get(TdField.MIG_WORKING_VERSION),
      stream: this.index,
      type,
      counter: this.get(StreamWord.MB_COUNTER) >>> 0,
      epoch: this.td.get(TdField.MIG_EPOCH) >>> 0,
      specific,
    };
  }

  /** The MBMD of the state bundle in progress. */
  get mbmd(): Mbmd {
    return new Mbmd(this.bytes(StreamWord.MBMD, MbmdField.END));
  }

  /** Uses up an IV for a new MBMD, which still lacks its tag. */
  newMbmd(fields: MbmdFields): Mbmd {
    this.nextIv();
    return Mbmd.of(fields, this.get64(StreamWord.IV));
  }

  /** Makes and writes an MBMD whose tag covers nothing else. */
  sendMbmd(hpa: number, fields: MbmdFields): void {
    const mbmd = this.newMbmd(fields);
    mbmd.tag.set(gcmSeal(this.key, this.iv, mbmd.authenticated()).tag);
    this.call.memory.writeShared(hpa, mbmd.bytes);
  }

  /** Checks such an MBMD: its fields, then its tag. The IVs go on from its counter, whatever that is. */
  receiveMbmd(mbmd: Mbmd, fields: MbmdFields): boolean {
    if (!mbmd.says(this.call, fields)) return false;
    this.set64(StreamWord.IV, mbmd.ivCounter);
    if (gcmOpen(this.key, this.iv, mbmd.authenticated(), mbmd.tag) !== null) return true;
    this.call.answer(Status.INCORRECT_MBMD_MAC);
    return false;
  }

  /** Starts the one message that a state bundle is. */
  startMessage(mbmd: Mbmd): void {
    this.mbmd.bytes.set(mbmd.bytes);
    this.set64(StreamWord.IV, mbmd.ivCounter);
    this.message().start(mbmd.authenticated());
  }

  message(): ResumableGcm {
    return new ResumableGcm(this.key, this.iv, this.words.subarray(StreamWord.GCM));
  }

  nextIv(): void {
    if (++this.words[StreamWord.IV] === 0) this.words[StreamWord.IV + 1]++;
  }

  /** Encrypts an entry of a memory bundle under the current IV. */
  seal(aad: Uint8Array, plaintext?: Uint8Array): Sealed {
    return gcmSeal(this.key, this.iv, aad, plaintext);
  }

  open(aad: Uint8Array, tag: Uint8Array, ciphertext?: Uint8Array): Uint8Array | null {
    return gcmOpen(this.key, this.iv, aad, tag, ciphertext);
  }

  private withLeaf(inputs: readonly bigint[]): bigint[] {
    return [this.call.regs.get(Reg.RAX), ...inputs];
  }

  private bytes(word: StreamWord, length: number): Buffer {
    return Buffer.from(this.words.buffer, this.words.byteOffset + 4 * word, length);
  }
}
