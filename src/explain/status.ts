import { hex } from "../abi/addresses.js";
import { EnumNames, OPERANDS, type OperandName, STATUSES, type StatusName, statusName } from "../abi/names.js";
import { detailsOfRax, operandOf, statusOfRax } from "../abi/status-text.js";
import * as statuses from "../abi/statuses.js";
import * as vmx from "../abi/vmx.js";
import { HOST_MEANINGS, MEANINGS, type Meaning, OTHER_HOST_MEANING, UNKNOWN_MEANING } from "./meanings.js";

export interface DecodedStatus {
  readonly status: StatusName | null;
  readonly operand: OperandName | null;
  readonly value: string;
  readonly flags: readonly string[];
  readonly class: string;
  /** Bits 31:0 in words. */
  readonly details: string | null;
  readonly meaning: string;
  readonly remedy: string;
}

const FLAGS = new EnumNames(statuses, "StatusFlag");
const EXIT_REASONS = new EnumNames(vmx, "ExitReason");
const HOST_CLASS = 0xff;
const RESERVED_BITS = 0x0fff_0000;

// biome-ignore format: a table
const CLASSES = [
  "general", "invalid operand", "resource busy", "page metadata", "dependent resources", "module state", "TD state",
  "VCPU state", "key management", "platform", "physical memory", "guest memory", "metadata", "service TD", "migration",
  "TDX I/O", "measurement", "partitioning",
];

export const STATUS_NAMES: readonly string[] = [
  ...[...STATUSES.values.keys()].map((name) => `TDX_${name}`),
  ...Object.keys(statuses.STATUS_ALIASES),
];

/** The specification uses these names and gives them no value. Each is read as the nearest that has one. */
const VALUELESS: Readonly<Record<string, statuses.Status>> = {
  TDX_OPERAND_PAGE_INVALID: statuses.Status.OPERAND_INVALID,
  TDX_CPUID_LEAF_0D_INCONSISTENT: statuses.Status.INCONSISTENT_CPUID_FIELD,
  TDX_CPUID_LEAF_1F_NOT_SUPPORTED: statuses.Status.CPUID_LEAF_NOT_SUPPORTED,
};

/** RAX for a name or an alias, in any letter case, with or without `TDX_`. */
export function raxNamed(text: string): bigint | undefined {
  const name = text.toUpperCase().replace(/^TDX_/, "");
  const status = STATUSES.values.get(name) ?? statuses.STATUS_ALIASES[`TDX_${name}`] ?? VALUELESS[`TDX_${name}`];
  return status === undefined ? undefined : BigInt(status >>> 0) << 32n;
}

/** Whether bits 63:32 are those of a status in the table, flags and all. */
export function isListed(rax: bigint): boolean {
  return STATUSES.nameOf(statusOfRax(rax)) !== undefined;
}

/** Whether the value could be a status that says more than success, in this module or a later one. */
export function looksLikeStatus(rax: bigint): boolean {
  const status = statusOfRax(rax);
  if (status === 0 || (status & RESERVED_BITS) !== 0) return false;
  return isListed(rax) || (status & (statuses.StatusFlag.ERROR | statuses.StatusFlag.NON_RECOVERABLE)) !== 0;
}

/** `hasDetails` is false if bits 31:0 are not known, as when the status was given by its name. */
export function decodeStatus(rax: bigint, hasDetails: boolean): DecodedStatus {
  const status = statusOfRax(rax);
  const details = detailsOfRax(rax);
  const classCode = (status >> 8) & 0xff;
  const isFailedSuccess = statuses.statusCode(status) === 0 && status < 0;
  const name = isFailedSuccess ? undefined : statusName(status);
  const operand = hasDetails && name !== undefined ? operandOf(status, details) : undefined;
  const [meaning, remedy] = meaningOf(name, classCode, details);
  return {
    status: name ?? null,
    operand: operand ?? null,
    value: hex(rax),
    flags: [...FLAGS.values].filter(([, flag]) => (status & flag) !== 0).map(([flag]) => flag),
    class: classCode === HOST_CLASS ? "the caller's own" : (CLASSES[classCode] ?? `unknown (${hex(classCode)})`),
    details: operand === undefined ? (hasDetails ? describeDetails(name ?? "", details) : null) : `operand ${operand}`,
    meaning,
    remedy,
  };
}

function meaningOf(name: StatusName | undefined, classCode: number, details: number): Meaning {
  if (name !== undefined) return MEANINGS[name.slice("TDX_".length) as keyof typeof MEANINGS];
  return classCode === HOST_CLASS ? (HOST_MEANINGS.get(details) ?? OTHER_HOST_MEANING) : UNKNOWN_MEANING;
}

const byte = (details: number, nth: number): number => (details >>> (8 * nth)) & 0xff;
const pamt = (details: number): string =>
  `TDMR ${byte(details, 0)}, its ${["4K", "2M", "1G"][byte(details, 1)] ?? "unknown"} PAMT`;

function exitReason(details: number): string {
  const basic = details & 0xffff;
  const name = EXIT_REASONS.nameOf(basic);
  return `exit reason ${basic}${name === undefined ? "" : ` (${name})`}${details >>> 31 === 1 ? ", a failed VM entry" : ""}`;
}

/** What bits 31:0 hold where they are no operand id. The first row whose pattern fits the status's name counts. */
const DETAILS: readonly (readonly [RegExp, (details: number) => string | null])[] = [
  [/^TDX_SUCCESS$/, (details) => (details === 0 ? null : exitReason(details))],
  [/^TDX_(NON_RECOVERABLE|CROSS_TD|HOST_PRIORITY_BUSY|L2_EXIT|TD_EXIT)/, exitReason],
  [/_MSR(_VALUE.*)?$/, (details) => `MSR ${hex(details)}`],
  [/^TDX_CPUID_(LEAF_NOT|MAX)/, (details) => `CPUID leaf ${hex(details)}`],
  [/VMCS_FIELD|^TDX_MCS/, (details) => `VMCS field ${hex(details)}`],
  [/^TDX_PAMT_OVERLAP$/, (details) => `${pamt(details)}, against TDMR ${byte(details, 2)}`],
  [/PAMT/, pamt],
  [/RESERVED_IN_TDMR$/, (details) => `TDMR ${byte(details, 0)}, reserved area ${byte(details, 1)}`],
  [/^TDX_(INVALID_TDMR|NON_ORDERED_TDMR|TDMR_OUTSIDE_CMRS)$/, (details) => `TDMR ${byte(details, 0)}`],
  [/^TDX_L2_SEPT_(WALK|ENTRY)/, (details) => `L2 VM ${details >>> 16}, level ${details & 0xffff}`],
  [/^TDX_X2APIC/, (details) => `x2APIC id ${hex(details)}`],
  [/^TDX_PAGE_(SIZE_MISMATCH|ALREADY_ACCEPTED)$/, (details) => `level or operand id ${details}`],
  [
    /TDCS_NOT_ALL|NOT_PROVIDED|IMPORT_MISMATCH|OVER_REMOVED|PAGE_MAC|CURRENT_EPOCH/,
    (details) => (details === 0 ? null : `operand ${OPERANDS.nameOf(details) ?? hex(details)}`),
  ],
];

function describeDetails(name: string, details: number): string | null {
  const [, describe] = DETAILS.find(([pattern]) => pattern.test(name)) ?? [];
  return describe === undefined ? (details === 0 ? null : hex(details)) : describe(details);
}
