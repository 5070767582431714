import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { afterAll } from "vitest";
import { conformance } from "../support/conformance.js";

export const CLI = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));
export const HEADER = '{"trace":1}';
export const INIT = '{"op":"seamcall","lp":0,"leaf":"TDH.SYS.INIT"}';
export const BOOT = JSON.stringify({ op: "include", file: conformance("prelude/boot.jsonl") });

/** A folder that lasts for one test file. Returns a function that writes a file there and gives its path. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "tdxsim-"));
  afterAll(() => rmSync(folder, { recursive: true }));
  return (name: string, contents: string | Uint8Array | string[]) => {
    const file = join(folder, name);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, Array.isArray(contents) ? `${contents.join("\n")}\n` : contents);
    return file;
  };
}

export function tdxsim(args: string[], input: string | Uint8Array = "") {
  return spawnSync(process.execPath, [CLI, ...args], { input, encoding: "utf8", maxBuffer: 2 ** 26 });
}

/** A TDH.MNG.CREATE step with further members. */
export function create(lp: number, page: number, more: object = {}) {
  const inputs = { rcx: `0x4000${page}000`, rdx: `0x2${page + 1}` };
  return JSON.stringify({ op: "seamcall", lp, leaf: "TDH.MNG.CREATE", in: inputs, ...more });
}

const utf16 = (text: string) => Buffer.from(text, "utf16le");

/** The ways in which people save a text. */
export const SAVED_AS: Record<string, (text: string) => Buffer> = {
  "UTF-8 with a mark": (text) => Buffer.from(`\ufeff${text}`),
  "UTF-16 LE": (text) => utf16(`\ufeff${text}`),
  "UTF-16 BE": (text) => utf16(`\ufeff${text}`).swap16(),
  "UTF-16 without a mark": utf16,
  CRLF: (text) => Buffer.from(text.replaceAll("\n", "\r\n")),
  CR: (text) => Buffer.from(text.replaceAll("\n", "\r")),
  "no final newline": (text) => Buffer.from(text.trimEnd()),
  "gzipped UTF-16": (text) => gzipSync(utf16(`\ufeff${text}`)),
};

export async function* inChunks(bytes: Buffer, size: number) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

/** A text in any of its forms, with a few bytes cut out and others put in. */
export function damaged(text: string) {
  const forms = fc.constantFrom(...Object.values(SAVED_AS).map((save) => save(text)));
  return fc.tuple(forms, fc.nat(), fc.nat(40), fc.uint8Array({ maxLength: 4 })).map(([bytes, n, cut, junk]) => {
    const at = n % bytes.length;
    return Buffer.concat([bytes.subarray(0, at), junk, bytes.subarray(at + cut)]);
  });
}
