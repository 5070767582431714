import { stripVTControlCharacters } from "node:util";
import { InputError } from "../abi/errors.js";
import { findLeaf, LEAVES } from "../abi/leaves.js";
import { suggestion } from "../abi/suggest.js";
import { quote } from "../replay/json-input.js";
import { LINE_END } from "../replay/text-file.js";
import { type DecodedField, fieldNames, fieldsNamed, fieldsWithId } from "./field.js";
import {
  isContinuation,
  leafNumbered,
  type Mention,
  parseNamedStatus,
  parseNumber,
  readLogLine,
  registersIn,
} from "./log-line.js";
import type { Masked } from "./sept-entry.js";
import { isListed, looksLikeStatus, STATUS_NAMES } from "./status.js";

/** Something recognized, and where. */
export interface Sighting extends Mention {
  readonly line: string;
  readonly lineNumber: number;
  readonly field: DecodedField | null;
}

type Reading = Partial<Pick<Sighting, "leaf" | "rax" | "registers" | "field">>;

/** The kernel's own limit is 1,024. What a longer line has beyond this is not read. */
export const MAX_LINE_CHARACTERS = 4096;
const MAX_SIGHTINGS = 100_000;
const REGISTER_LINES = 2;

/** What a word means by itself. `isAsked` admits what in a log would be chance: small numbers and fields' names. */
function readWord(word: string, isAsked: boolean): Reading[] {
  const leaf = findLeaf(word);
  if (leaf !== undefined) return [{ leaf }];
  const [, name = "", operand] = /^(\w+)(?:\((\w+)\))?$/.exec(word) ?? [];
  const named = isAsked || /^tdx_/i.test(name) ? parseNamedStatus(name, operand) : null;
  if (named !== null) return [{ rax: named }];
  const number = parseNumber(word.replace(/(?<=^0x\w+)(ull|n)$/i, "").replace(/(?<=^0x\w+)_/gi, ""));
  if (number !== null) return readNumber(number, isAsked);
  return isAsked ? fieldsNamed(word).map((field) => ({ field })) : [];
}

function readNumber(rax: Masked, isAsked: boolean): Reading[] {
  const { value } = rax;
  if (looksLikeStatus(value) && isListed(value)) return [{ rax }];
  const fields = value >> 32n === 0n ? [] : fieldsWithId(value).map((field) => ({ field }));
  if (value >> 32n !== 0n) return fields.length > 0 || !looksLikeStatus(value) ? fields : [{ rax }];
  if (!isAsked) return [];
  if (value === 0n) return [{ rax }];
  const leaves = [false, true].flatMap((guest) => leafNumbered(value, guest) ?? []);
  if (leaves.length > 0) return leaves.map((leaf) => ({ leaf }));
  return isListed(value << 32n) ? [{ rax: { value: value << 32n, unknown: 0xffff_ffffn } }] : [];
}

/** Collects what a log's lines tell, one line after another. */
export class LogReader {
  readonly sightings: Sighting[] = [];
  /** Those beyond `MAX_SIGHTINGS`. */
  dropped = 0;
  private lineNumber = 0;

  read(text: string, isAsked = false): void {
    this.lineNumber++;
    const line = text.slice(0, MAX_LINE_CHARACTERS);
    // `dmesg --color` wraps its prefixes in these.
    const bare = stripVTControlCharacters(line).trim();
    const words = /\s/.test(bare) || bare === "" ? [] : readWord(bare, isAsked);
    const readings = words.length > 0 ? words : [readLogLine(bare) ?? []].flat();
    for (const reading of readings) {
      if (this.sightings.length === MAX_SIGHTINGS) this.dropped++;
      else
        this.sightings.push({
          line,
          lineNumber: this.lineNumber,
          leaf: null,
          rax: null,
          registers: new Map(),
          field: null,
          ...reading,
        });
    }
    const last = this.sightings.at(-1);
    if (
      readings.length > 0 ||
      last === undefined ||
      this.lineNumber - last.lineNumber > REGISTER_LINES ||
      !isContinuation(bare)
    )
      return;
    for (const [name, value] of registersIn(bare)) if (!last.registers.has(name)) last.registers.set(name, value);
  }
}

/** Each argument is a word or a piece of a log, unless together they are one line that was pasted without quotes. */
export function readArguments(texts: readonly string[]): LogReader {
  const reader = new LogReader();
  const readings = texts.map((text) => (/\s/.test(text.trim()) ? null : readWord(text.trim(), true)));
  const unknown = texts.find((text, i) => readings[i]?.length === 0 && readLogLine(text) === null);
  const isLeafAndStatus = texts.length === 2 && readings[0]?.[0]?.leaf && readings[1]?.[0]?.rax;
  const joined = texts.join(" ");
  if ((unknown !== undefined || isLeafAndStatus) && readLogLine(joined)?.rax) reader.read(joined);
  else if (unknown !== undefined) throw notRecognized(unknown);
  else for (const line of texts.flatMap((text) => text.split(LINE_END))) reader.read(line, true);
  return reader;
}

function notRecognized(word: string): InputError {
  const leaves = LEAVES.map(({ name }) => name);
  const hint = /^(0x|-?\d)/i.test(word)
    ? ""
    : suggestion(/^td[hg]_/i.test(word) ? word.replaceAll("_", ".") : word, [
        ...leaves,
        ...STATUS_NAMES,
        ...fieldNames(),
      ]);
  return new InputError(
    `${quote(word)} is no status, leaf or field${hint || "; to read a log, use `tdxsim explain < FILE`"}`,
  );
}
