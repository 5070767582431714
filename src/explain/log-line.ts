import { findLeaf, isGuestLeaf, LEAVES, type LeafSpec } from "../abi/leaves.js";
import { OPERANDS } from "../abi/names.js";
import type { Masked } from "./sept-entry.js";
import { isListed, looksLikeStatus, raxNamed } from "./status.js";

/** What a line of a log says about a call. */
export interface Mention {
  readonly leaf: LeafSpec | null;
  readonly rax: Masked | null;
  /** By lower-case label, such as `rcx`, `r8` or `level_state`. */
  readonly registers: Map<string, Masked>;
}

const LOW_HALF = 0xffff_ffffn;
const NUMBER = String.raw`0x[0-9a-fx]{1,16}|[0-9a-f][0-9a-fx]{15}|-?\d{1,20}`;
const NUMBERS = new RegExp(String.raw`(?<![\w.+/-])(?:${NUMBER})(?!\w|\.\d)`, "gi");
const REGISTERS = new RegExp(
  String.raw`\b(r[bcd]x|r[sd]i|rbp|r0?[89]|r1[0-5]|entry|level_state|field(?:_id)?|[gh]pa|gfn|pfn)\s{0,4}[:=]?\s{0,4}(${NUMBER})(?!\w)`,
  "gi",
);
const LEAF_NUMBER = new RegExp(
  String.raw`\b(?:(?:seam|td)call\s?(?:[[(](?:\w{1,40}\()?)?|(?:leaf|fn)\s?[:=]?\s?)(${NUMBER})(?!\w)`,
  "i",
);
/** One with `+0x…` after it is a function in a stack trace. */
const LEAF_NAME = /\bTD[HG](?:[._][a-z0-9]+){1,5}\b(?!\+0x)/gi;
const STATUS_NAME = /\b(TDX_[A-Z0-9_]+)(?:\((\w+)\))?/g;

const ABOUT_TDX = /seamcall|\btdcall|\btd[hg][._]|\btdx/i;
const FAILURE = /fail|\berr|status|return|\bret\b|\brax\b|unexpected|fatal|busy|exit/i;
/** How KVM and QEMU print a status without saying that it is one. */
const UNLABELLED = /extra data\[\d+\]|\bkvm.*\b(fail|err|hardware reason)/i;
const BEFORE_STATUS = /(failed|error|err|status|ret|returned)\W{1,3}$/i;

/** Reads hex with or without `0x`, in which `x` hides a digit, or a decimal number of either sign. */
export function parseNumber(text: string): Masked | null {
  const digits = /^0x([0-9a-fx]{1,16})$|^([0-9a-f][0-9a-fx]{15})$/i.exec(text);
  if (digits === null) {
    const value = /^-?\d{1,20}$/.test(text) ? BigInt(text) : null;
    return value === null || value >= 2n ** 64n || value < -(2n ** 63n)
      ? null
      : { value: BigInt.asUintN(64, value), unknown: 0n };
  }
  const shown = (digits[1] ?? digits[2]).toLowerCase();
  return {
    value: BigInt(`0x${shown.replaceAll("x", "0")}`),
    unknown: BigInt(`0x${shown.replace(/[^x]/g, "0").replaceAll("x", "f")}`),
  };
}

/** A status by its name, perhaps with an operand's. Without one, its details are unknown. */
export function parseNamedStatus(name: string, operand: string | undefined): Masked | null {
  const rax = raxNamed(name);
  if (rax === undefined) return null;
  const details =
    operand === undefined ? undefined : (OPERANDS.values.get(operand.toUpperCase()) ?? parseNumber(operand)?.value);
  return details === undefined || details > LOW_HALF
    ? { value: rax, unknown: LOW_HALF }
    : { value: rax | BigInt(details), unknown: 0n };
}

/** RAX of a call may have a version above the number. */
export function leafNumbered(rax: bigint, guest: boolean): LeafSpec | null {
  const number = rax < 2n ** 24n ? Number(rax & 0xffffn) : -1;
  return LEAVES.find((leaf) => leaf.number === number && isGuestLeaf(leaf.name) === guest) ?? null;
}

export function registersIn(line: string): Map<string, Masked> {
  const registers = new Map<string, Masked>();
  for (const [, label, text] of line.matchAll(REGISTERS)) {
    const value = parseNumber(text);
    if (value !== null) registers.set(label.toLowerCase().replace("r0", "r"), value);
  }
  return registers;
}

/** Null for a line that tells of no failed call. A log is full of numbers, so one alone is never enough. */
export function readLogLine(line: string): Mention | null {
  const isAboutTdx = ABOUT_TDX.test(line);
  if (!isAboutTdx && !UNLABELLED.test(line)) return null;
  const numbered = isAboutTdx && !/cpuid leaf/i.test(line) ? LEAF_NUMBER.exec(line) : null;
  const number = numbered && parseNumber(numbered[1]);
  const named = (line.match(LEAF_NAME) ?? []).map(findLeaf).find((each) => each !== undefined);
  const leaf = named ?? (number && leafNumbered(number.value, /\btdcall/i.test(line)));
  const failed = FAILURE.test(line);
  const rest = line.replace(REGISTERS, " ").replace(numbered?.[0] ?? "", " ");
  const rax = statusIn(rest, isAboutTdx && (failed || leaf !== null), leaf !== null) ?? namedStatusIn(line);
  if (rax === null && !(leaf !== null && /fail|\berr/i.test(line))) return null;
  return { leaf, rax, registers: registersIn(line) };
}

/** `isExpected` admits statuses that we do not know, and `hasLeaf` those whose upper half is 0. */
function statusIn(text: string, isExpected: boolean, hasLeaf: boolean): Masked | null {
  let plain: Masked | null = null;
  for (const { 0: digits, index } of text.matchAll(NUMBERS)) {
    const rax = parseNumber(digits);
    if (rax === null || rax.unknown > LOW_HALF) continue;
    const isHostsOwn = rax.value >> 40n === 0x8000ffn;
    const isFlagged = rax.value >> 62n !== 0n;
    if (looksLikeStatus(rax.value) && (isFlagged || hasLeaf) && (isExpected || isListed(rax.value) || isHostsOwn))
      return rax;
    const isAnnounced =
      hasLeaf && /^0x/i.test(digits) && BEFORE_STATUS.test(text.slice(Math.max(0, index - 12), index));
    if (isAnnounced && rax.value <= LOW_HALF) plain ??= rax;
  }
  return plain;
}

function namedStatusIn(line: string): Masked | null {
  for (const [, name, operand] of line.matchAll(STATUS_NAME)) {
    const rax = parseNamedStatus(name, operand);
    if (rax !== null) return rax;
  }
  return null;
}

/** Whether a line only goes on with the registers of a failed call. An oops's dump, which has RAX or RBX, does not. */
export function isContinuation(line: string): boolean {
  const [first] = registersIn(line).keys();
  return ["rcx", "r9", "entry"].includes(first) && !/\b(rax|rbx|rip|rsp)\b/i.test(line);
}
