import { hex } from "../abi/addresses.js";
import { Accessor } from "../abi/metadata/field.js";
import { parseFieldId } from "../abi/metadata/field-id.js";
import { PROFILES } from "../abi/profiles.js";
import type { Entry } from "../module/metadata/rule.js";
import { tablesFor } from "../module/metadata/tables.js";

export interface DecodedField {
  readonly name: string;
  /** Of its first element. */
  readonly id: string;
  readonly scope: string;
  /** Which element the id that was given names, counted over the whole array. */
  readonly element: number;
  readonly elements: number;
  readonly elementBytes: number;
  readonly readers: readonly string[];
  readonly writers: readonly string[];
}

/** Indexed by `Context`. */
const SCOPES = ["global", "TD", "VCPU"];
const ACCESSORS = [
  [Accessor.HOST, "host"],
  [Accessor.DEBUG_HOST, "host of a debug TD"],
  [Accessor.GUEST, "guest"],
  [Accessor.MIGRATION_TD, "Migration TD"],
] as const;

/** The fields of a module with every feature, each after its context. */
function allFields(): [number, Entry][] {
  const features = PROFILES.reduce((all, profile) => all | profile.features, 0n);
  return tablesFor(features).flatMap((table, context) => table.map((entry): [number, Entry] => [context, entry]));
}

export function fieldNames(): string[] {
  return allFields().map(([, { name }]) => name);
}

/** A name can be a field of the module, of a TD and of a VCPU at once. Of the L2 VMs' copies only the first is given. */
export function fieldsNamed(text: string): DecodedField[] {
  const name = text.toUpperCase().replace(/^(TDR|TDCS|TDVPS|VMCS)\./, "");
  const found = allFields().filter(([, entry]) => entry.name === name && (entry.vm <= 1 || name.startsWith("L2_")));
  return found.map(([context, entry]) => describe(context, entry, 0));
}

/** The leaf implies the context, so callers often leave those bits 0: then every context is tried. */
export function fieldsWithId(id: bigint): DecodedField[] {
  const { context, classCode, fieldCode, elementSize, hasReservedBits } = parseFieldId(id);
  if (hasReservedBits) return [];
  const matches = allFields().flatMap(([scope, entry]) => {
    const element = entry.rule.codes?.indexOf(fieldCode) ?? (fieldCode - entry.fieldCode) / entry.codeStep;
    const isWithin = Number.isInteger(element) && element >= 0 && element < entry.fields * entry.elements;
    return entry.classCode === classCode && isWithin ? [{ scope, entry, element }] : [];
  });
  const exact = matches.filter(
    ({ scope, entry }) => scope === context && (context !== 0 || entry.elementSize === elementSize),
  );
  const found =
    exact.length > 0 || context !== 0 ? exact : matches.filter(({ entry }) => entry.elementSize === elementSize);
  return found.map(({ scope, entry, element }) => describe(scope, entry, element));
}

function describe(context: number, entry: Entry, element: number): DecodedField {
  const who = (masks: readonly bigint[]): string[] =>
    ACCESSORS.filter(
      ([accessor]) => masks[accessor] !== 0n && !(accessor === Accessor.DEBUG_HOST && masks[Accessor.HOST] !== 0n),
    ).map(([, name]) => name);
  return {
    name: entry.name,
    id: hex(entry.id),
    scope: entry.vm === 0 ? SCOPES[context] : `${SCOPES[context]}, L2 VM ${entry.vm}`,
    element,
    elements: entry.fields * entry.elements,
    elementBytes: entry.elementSize,
    readers: who(entry.readMasks),
    writers: who(entry.writeMasks),
  };
}
