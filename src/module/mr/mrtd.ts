import { Page } from "../../abi/addresses.js";
import { baseOf } from "../../hw/memory.js";
import { continueSha384, finishSha384, startSha384 } from "../../hw/sha384.js";
import type { Call } from "../call.js";
import type { SeptEntry } from "../sept/entry.js";
import { TdField, TdSlot } from "../state/layout.js";
import type { Td } from "../state/td.js";

// MRTD is one running SHA-384. Each leaf that measures appends a 128-byte header, and MR.EXTEND its chunk too.

export const CHUNK_BYTES = 256;
const HEADER_BYTES = 128;
const GPA_WORD = 4;

function record(name: string, bytes: number): { bytes: Uint8Array; words: Int32Array } {
  const buffer = new Uint8Array(bytes);
  buffer.set(Buffer.from(name, "ascii"));
  return { bytes: buffer, words: new Int32Array(buffer.buffer) };
}

const PAGE_ADD = record("MEM.PAGE.ADD", HEADER_BYTES);
const EXTEND = record("MR.EXTEND", HEADER_BYTES + CHUNK_BYTES);

function stateIndex(td: Td): number {
  return baseOf(td.tdcsFrame) + TdSlot.MRTD_STATE.at - Page.WORDS;
}

function append(call: Call, td: Td, entry: SeptEntry, { bytes, words }: typeof EXTEND): void {
  words[GPA_WORD] = entry.gpaLo;
  words[GPA_WORD + 1] = entry.gpaHi;
  continueSha384(call.memory.wordsOf(td.tdcsFrame), stateIndex(td), bytes);
}

export function startMrtd(call: Call, td: Td): void {
  startSha384(call.memory.wordsOf(td.tdcsFrame), stateIndex(td));
}

export function measurePageAdd(call: Call, td: Td, entry: SeptEntry): void {
  append(call, td, entry, PAGE_ADD);
}

/** Measures the 256 bytes at the entry's GPA. */
export function measureChunk(call: Call, td: Td, entry: SeptEntry): void {
  const frame = entry.targetOfGpa;
  const words = call.memory.wordsOf(frame);
  const start = baseOf(frame) + (entry.gpaLo & (Page.BYTES - 1)) / 4;
  for (let i = 0; i < CHUNK_BYTES / 4; i++) EXTEND.words[HEADER_BYTES / 4 + i] = words[start + i];
  append(call, td, entry, EXTEND);
}

export function finishMrtd(call: Call, td: Td): void {
  td.bytes(TdField.MRTD).set(finishSha384(call.memory.wordsOf(td.tdcsFrame), stateIndex(td)));
}
