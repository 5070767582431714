import type { Accessor } from "../../abi/metadata/field.js";
import { type Context, parseFieldId } from "../../abi/metadata/field-id.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import type { Td } from "../state/td.js";
import { Element, type Scope } from "./element.js";
import type { Entry } from "./rule.js";
import { tablesFor } from "./tables.js";

/** The fields of one context, as one accessor reaches them during one call. */
export class Metadata implements Scope {
  private readonly table: readonly Entry[];

  constructor(
    readonly call: Call,
    readonly context: Context,
    readonly accessor: Accessor,
    readonly td: Td = call.td,
  ) {
    this.table = tablesFor(call.machine.config.features)[context];
  }

  /** The element with the class and field code of `id`. No other bit counts. */
  find(id: bigint): Element | null {
    const { classCode, fieldCode } = parseFieldId(id);
    for (const entry of this.table) {
      if (entry.classCode !== classCode || !this.exists(entry)) continue;
      const index = entry.rule.codes?.indexOf(fieldCode) ?? (fieldCode - entry.fieldCode) / entry.codeStep;
      if (Number.isInteger(index) && index >= 0 && index < entry.count) return new Element(this, entry, index);
    }
    return null;
  }

  /** `find`, for an operand that must name a single element. Null comes with `call.status`. */
  element(id: bigint): Element | null {
    const { hasReservedBits, elements, fields } = parseFieldId(id);
    if (hasReservedBits || elements > 1 || fields > 1) {
      return this.call.fail(Status.METADATA_FIELD_ID_INCORRECT, 0, "the identifier has reserved bits or counts");
    }
    return this.find(id) ?? this.call.fail(Status.METADATA_FIELD_ID_INCORRECT, 0, "there is no such field");
  }

  /** The first element of each field, whether or not the accessor may reach it, from `start` on if that is given. */
  fields(start?: Element): Generator<Element> {
    return this.walk(() => true, start);
  }

  /** Those of `fields` that the accessor may read. */
  readableFields(start?: Element): Generator<Element> {
    return this.walk(({ readMasks }) => readMasks[this.accessor] !== 0n, start);
  }

  /** The element that enumeration offers after `previous`, or first. */
  nextReadable(previous?: Element): Element | null {
    const next = previous?.after(1);
    if (next && next.index % next.field.elements !== 0) return next;
    return this.readableFields(next).next().value ?? null;
  }

  private *walk(wanted: (entry: Entry) => boolean, start?: Element): Generator<Element> {
    for (let row = start ? this.table.indexOf(start.field) : 0; row < this.table.length; row++) {
      const entry = this.table[row];
      if (!wanted(entry) || !this.exists(entry)) continue;
      for (let index = entry === start?.field ? start.index : 0; index < entry.count; index += entry.elements) {
        if (entry.rule.codes?.codeOf(index) !== null) yield new Element(this, entry, index);
      }
    }
  }

  private exists(entry: Entry): boolean {
    return entry.vm === 0 || entry.vm <= this.td.l2Vms;
  }
}
