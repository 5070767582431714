import { isGuestLeaf, type LeafSpec } from "../abi/leaves.js";
import { type EnumNames, FEATURES, OP_STATES, type OperandName, SEPT_STATES, type StatusName } from "../abi/names.js";
import type { ModuleChoice } from "../conflicts/fixtures/rig.js";
import { CulpritFinder, type Culprits } from "./culprits.js";
import { type DecodedField, fieldsWithId } from "./field.js";
import type { LogReader, Sighting } from "./recognize.js";
import { type DecodedEntry, decodeEntry } from "./sept-entry.js";
import { type DecodedStatus, decodeStatus } from "./status.js";

export interface DecodedLeaf {
  readonly instruction: "SEAMCALL" | "TDCALL";
  readonly number: number;
  readonly feature: string | null;
  readonly versions: number;
  readonly interruptible: boolean;
  /** Where each named operand goes. */
  readonly operands: LeafSpec["operands"];
  /** Empty if the leaf does not check them. */
  readonly opStates: readonly string[];
  readonly septStates: readonly string[];
}

export interface Item {
  /** The text in which it was found. */
  readonly line: string;
  readonly lineNumber: number;
  readonly leaf: string | null;
  readonly status: StatusName | null;
  readonly operand: OperandName | null;
  readonly rax: Omit<DecodedStatus, "status" | "operand"> | null;
  readonly call: DecodedLeaf | null;
  readonly entry: DecodedEntry | null;
  readonly field: DecodedField | null;
  /** For a busy status: every leaf that can have been in the way, and the same by lock. */
  readonly holders: readonly string[] | null;
  readonly locks: readonly Culprits[] | null;
}

export interface Explanation {
  readonly items: readonly Item[];
  /** Items beyond the limit, which are left out. */
  readonly dropped: number;
}

export async function explain({ sightings, dropped }: LogReader, module: ModuleChoice = {}): Promise<Explanation> {
  const decoded = sightings.map(decode);
  const finder = await CulpritFinder.for(decoded, module);
  const items = decoded.map((item): Item => {
    const locks = finder.culpritsOf(item);
    return { ...item, holders: locks && [...new Set(locks.flatMap(({ holders }) => holders))].sort(), locks };
  });
  return { items, dropped };
}

function decode(sighting: Sighting): Omit<Item, "holders" | "locks"> {
  const { line, lineNumber, leaf, rax, registers } = sighting;
  const decoded = rax && decodeStatus(rax.value, rax.unknown === 0n);
  const { status = null, operand = null, ...rest } = decoded ?? {};
  const id = registers.get("field") ?? registers.get("field_id");
  return {
    line,
    lineNumber,
    leaf: leaf?.name ?? null,
    status,
    operand,
    rax: decoded && (rest as NonNullable<Item["rax"]>),
    call: leaf && decodeLeaf(leaf),
    entry: entryOf(sighting, decoded),
    field: sighting.field ?? (id && fieldsWithId(id.value).at(0)) ?? null,
  };
}

function decodeLeaf(leaf: LeafSpec): DecodedLeaf {
  const members = (names: EnumNames<string>, set = 0): string[] =>
    [...names.values].filter(([, value]) => ((set >> value) & 1) !== 0).map(([name]) => name);
  return {
    instruction: isGuestLeaf(leaf.name) ? "TDCALL" : "SEAMCALL",
    number: leaf.number,
    feature: leaf.feature === undefined ? null : (FEATURES.nameOf(leaf.feature) ?? null),
    versions: 1 + (leaf.versions?.length ?? 0),
    interruptible: leaf.interruptible ?? false,
    operands: leaf.operands,
    opStates: members(OP_STATES, leaf.opStates),
    septStates: members(SEPT_STATES, leaf.septStates),
  };
}

/** RCX and RDX are an entry if they are labelled so, or if a host's leaf on a GPA failed at that GPA. */
function entryOf({ leaf, registers }: Sighting, status: DecodedStatus | null): DecodedEntry | null {
  if (registers.has("entry") || registers.has("level_state"))
    return decodeEntry(registers.get("entry"), registers.get("level_state"));
  const takesGpa = leaf === null || (!isGuestLeaf(leaf.name) && "gpa" in leaf.operands);
  const failedThere =
    status?.class === "guest memory" ||
    (leaf !== null && status?.status === "TDX_OPERAND_BUSY" && status.operand === "RCX");
  return takesGpa && failedThere ? decodeEntry(registers.get("rcx"), registers.get("rdx")) : null;
}
