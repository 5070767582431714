import { Page } from "../../abi/addresses.js";
import { Accessor, type FieldFlag } from "../../abi/metadata/field.js";
import { Context, type FieldId, NO_FIELD, parseFieldId } from "../../abi/metadata/field-id.js";
import { LIST_ITEM_BYTES, ListBuilder, ListHeader } from "../../abi/metadata/list.js";
import { Operand } from "../../abi/operands.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import type { Element } from "../metadata/element.js";
import { Metadata } from "../metadata/metadata.js";
import { ALL_BITS, importField } from "./imported-values.js";

// Each page of a state bundle is a metadata list. Both sides go through the same table, in its order.

/** Stands for the start of a table. No field has this id. */
export const FIRST_FIELD = 0n;

/** A place in the table of a context. */
export class FieldCursor {
  field: Element | undefined;
  /** The flags of the fields that this kind of bundle carries, and of those that it sets. */
  readonly exported: FieldFlag;
  readonly imported: FieldFlag;
  private readonly rest: Generator<Element>;

  constructor(
    call: Call,
    readonly context: Context,
    mutability: "immutable" | "mutable",
    id: bigint,
  ) {
    this.exported = `export-${mutability}`;
    this.imported = `import-${mutability}`;
    const metadata = new Metadata(call, context, Accessor.MIGRATION);
    this.rest = metadata.fields((id !== FIRST_FIELD && metadata.find(id)) || undefined);
    if (id !== NO_FIELD) this.advance();
  }

  get id(): bigint {
    return this.field?.id ?? NO_FIELD;
  }

  advance(): void {
    this.field = this.rest.next().value;
  }
}

/** Fills a page with the next fields. */
export function packPage(cursor: FieldCursor): Uint8Array {
  const list = new ListBuilder();
  for (; cursor.field; cursor.advance()) {
    const first = cursor.field;
    if (!first.field.flags.has(cursor.exported)) continue;
    const values = [first.read()];
    for (let i = 1; i < first.field.elements; i++) values.push(first.after(i).read());
    // Each CPUID leaf is a sequence of its own. One that has no value cannot be read, and is left out.
    const alone = first.field.rule.codes !== undefined;
    if (values.every((value) => value !== null) && !list.add(first.id, values, alone)) break;
  }
  return list.page;
}

/** Why a list was refused. */
export interface ListError {
  readonly status: Status;
  readonly details: number;
  /** The field that it names, or 0. */
  readonly field: bigint;
}

/** In place of the index of a sequence. */
const LIST_AS_A_WHOLE = 0xffff;

/** Stores the fields of a page, which nothing has authenticated yet. After the last page no required one may remain. */
export function unpackPage(cursor: FieldCursor, page: Buffer, isLast: boolean): ListError | null {
  const used = page.readUInt16LE(ListHeader.LIST_BUFF_SIZE);
  const sequences = page.readUInt16LE(ListHeader.NUM_SEQUENCES);
  if (used > Page.BYTES) return { status: Status.OPERAND_INVALID, details: Operand.PAGE, field: 0n };
  if (sequences === 0 || page.readUInt32LE(ListHeader.RESERVED) !== 0) {
    return { status: Status.INVALID_METADATA_LIST_HEADER, details: LIST_AS_A_WHOLE, field: 0n };
  }
  const items: bigint[] = [];
  for (let at = ListHeader.SIZE; at + LIST_ITEM_BYTES <= used; at += LIST_ITEM_BYTES) {
    items.push(page.readBigUInt64LE(at));
  }
  // Reversed, so that taking the next one is cheap.
  items.reverse();
  for (let sequence = 0; sequence < sequences; sequence++) {
    const error = unpackSequence(cursor, items, sequence);
    if (error !== null) return error;
  }
  return isLast ? passOver(cursor, null) : null;
}

function unpackSequence(cursor: FieldCursor, items: bigint[], details: number): ListError | null {
  const header = items.pop();
  if (header === undefined) return { status: Status.METADATA_LIST_OVERFLOW, details, field: 0n };
  const id = parseFieldId(header);
  const incorrect = { status: Status.METADATA_FIELD_ID_INCORRECT, details, field: header };
  if (id.context !== cursor.context || id.hasReservedBits) return incorrect;
  const missing = passOver(cursor, id);
  if (missing !== null) return missing;
  const mask = id.writeMaskValid ? items.pop() : ALL_BITS;

  for (let i = 0; i < id.fields; i++, cursor.advance()) {
    const first = cursor.field;
    if (first?.field.classCode !== id.classCode || first.field.elements !== id.elements) return incorrect;
    if (mask === undefined || items.length < id.elements) {
      return { status: Status.METADATA_LIST_OVERFLOW, details, field: first.id };
    }
    const values = items.splice(-id.elements).reverse();
    if (!isTaken(cursor, first)) continue;
    const status = importField(first, values, mask);
    if (status !== Status.SUCCESS) return { status, details, field: first.id };
  }
  return null;
}

/** The source module's identity, and whatever the destination sets up for itself, are skipped whatever their value. */
function isTaken({ context, imported }: FieldCursor, { field }: Element): boolean {
  return context !== Context.GLOBAL && field.flags.has(imported) && field.writeMasks[Accessor.MIGRATION] !== 0n;
}

/** Moves on to the field that `wanted` names, or else to the end, unless a required field is in the way. */
function passOver(cursor: FieldCursor, wanted: FieldId | null): ListError | null {
  for (; cursor.field; cursor.advance()) {
    const { field, id } = cursor.field;
    if (field.classCode === wanted?.classCode && parseFieldId(id).fieldCode === wanted.fieldCode) break;
    if (field.flags.has("mandatory") && field.flags.has(cursor.imported)) {
      return { status: Status.REQUIRED_METADATA_FIELD_MISSING, details: 0, field: id };
    }
  }
  return null;
}
