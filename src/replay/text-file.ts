import { isUtf8 } from "node:buffer";
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { gunzipSync, gzipSync } from "node:zlib";
import { InputError } from "../abi/errors.js";

export const MIB = 2 ** 20;
/** For a file as it is stored, and again for what it unpacks to. */
const MAX_FILE_BYTES = 256 * MIB;

export type Encoding = "utf-8" | "utf-16le" | "utf-16be";

/** How a file holds its text, so that it can be written back the same way. */
export interface TextForm {
  readonly gzipped: boolean;
  readonly encoding: Encoding;
  readonly marked: boolean;
}

export interface TextFile extends TextForm {
  /** Without a byte-order mark. Line ends are as in the file. */
  readonly text: string;
}

export const LINE_END = /\r\n|\n|\r/;
const BYTE_ORDER_MARK = "\ufeff";

/** Reads UTF-8 or UTF-16, gzipped or not, whatever the file is called. Any failure is an `InputError`. */
export function readTextFile(file: string, limit: number = MAX_FILE_BYTES): TextFile {
  const stored = readBytes(file, limit);
  const gzipped = isGzip(stored);
  const bytes = gzipped ? gunzip(stored, file, limit) : stored;
  const encoding = encodingOf(bytes, file);
  const text = decode(bytes, encoding, file);
  const marked = text.startsWith(BYTE_ORDER_MARK);
  return { gzipped, encoding, marked, text: marked ? text.slice(1) : text };
}

/** The inverse of `readTextFile`. */
export function encodeText(text: string, { gzipped, encoding, marked }: TextForm): Uint8Array {
  const bytes = Buffer.from(marked ? BYTE_ORDER_MARK + text : text, encoding === "utf-8" ? "utf8" : "utf16le");
  if (encoding === "utf-16be") bytes.swap16();
  return gzipped ? gzipSync(bytes) : bytes;
}

export function isGzip(start: Uint8Array): boolean {
  return start[0] === 0x1f && start[1] === 0x8b;
}

/** Judges by the first four bytes. Our formats begin with ASCII, so a zero there shows UTF-16 that has no mark. */
export function encodingOf(start: Uint8Array, file: string): Encoding {
  const [a, b, c, d] = start;
  if ((a === 0 && b === 0) || (c === 0 && d === 0)) {
    throw new InputError(`${file}: this is UTF-32 or no text at all; save it as UTF-8`);
  }
  if ((a === 0xff && b === 0xfe) || b === 0) return "utf-16le";
  return (a === 0xfe && b === 0xff) || a === 0 ? "utf-16be" : "utf-8";
}

function decode(bytes: Buffer, encoding: Encoding, file: string): string {
  if (encoding === "utf-8" && isUtf8(bytes)) return bytes.toString();
  const text = new TextDecoder(encoding, { ignoreBOM: true }).decode(bytes);
  if (encoding !== "utf-8" && bytes.length % 2 === 0) return text;
  const line = lineAt(text, encoding === "utf-8" ? text.indexOf("\ufffd") : text.length);
  const cause = encoding === "utf-8" ? "this is not UTF-8 or UTF-16 text; save it as UTF-8" : "the file is cut off";
  throw new InputError(`${file}:${line}: ${cause}`);
}

/** The number of the line that holds `text[index]`, counting from 1. */
export function lineAt(text: string, index: number): number {
  let line = 1;
  for (let at = 0; at < index; at++) if (text[at] === "\n" || (text[at] === "\r" && text[at + 1] !== "\n")) line++;
  return line;
}

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: "no such file",
  ENOTDIR: "no such file",
  EISDIR: "this is a folder, not a file",
  EACCES: "permission to read it is denied",
  ELOOP: "its symbolic links form a loop",
  ENAMETOOLONG: "the name is too long",
  Z_BUF_ERROR: "the gzip data is cut off",
  Z_DATA_ERROR: "the gzip data is damaged",
};

export function cannotRead(file: string, error: unknown): InputError {
  if (error instanceof InputError) return error;
  const { code = "", message } = error as NodeJS.ErrnoException;
  return new InputError(`${file}: ${CAUSES[code] ?? message}`);
}

function tooLarge(file: string, limit: number): InputError {
  return new InputError(`${file}: it holds more than the limit of ${limit / MIB} MiB`);
}

/** Reads piece by piece, since a pipe or a device has no size to check first. */
function readBytes(file: string, limit: number): Buffer {
  let descriptor = -1;
  try {
    descriptor = openSync(file, "r");
    const { size } = fstatSync(descriptor);
    if (size > limit) throw tooLarge(file, limit);
    const pieces: Buffer[] = [];
    let room = Buffer.allocUnsafe(size + 1);
    for (let total = 0; total <= limit; ) {
      if (room.length === 0) room = Buffer.allocUnsafe(MIB);
      const length = readSync(descriptor, room);
      if (length === 0) return pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
      pieces.push(room.subarray(0, length));
      room = room.subarray(length);
      total += length;
    }
    throw tooLarge(file, limit);
  } catch (error) {
    throw cannotRead(file, error);
  } finally {
    if (descriptor >= 0) closeSync(descriptor);
  }
}

function gunzip(stored: Buffer, file: string, limit: number): Buffer {
  try {
    return gunzipSync(stored, { maxOutputLength: limit });
  } catch (error) {
    const overflowed = (error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE";
    throw overflowed ? tooLarge(file, limit) : cannotRead(file, error);
  }
}
