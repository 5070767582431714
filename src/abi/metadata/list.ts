import { Page } from "../addresses.js";
import { parseFieldId, sequenceHeader } from "./field-id.js";

/** Byte offsets in MD_LIST_HEADER. Sequences follow it: each a header, and then its elements. */
export const enum ListHeader {
  /** Two bytes: those in use, this header included. */
  LIST_BUFF_SIZE = 0,
  /** Two bytes. */
  NUM_SEQUENCES = 2,
  /** Four bytes. */
  RESERVED = 4,
  SIZE = 8,
}

/** What a sequence header takes in a list, and any element too, whatever its own size. */
export const LIST_ITEM_BYTES = 8;

/** Packs fields into a metadata list of at most one page. */
export class ListBuilder {
  /** The list, padded with zeros. */
  readonly page: Buffer = Buffer.alloc(Page.BYTES);
  private used: number = ListHeader.SIZE;
  private sequences = 0;
  /** Where the last sequence's header is. */
  private header = 0;

  /** The list without its padding. */
  get bytes(): Buffer {
    return this.page.subarray(0, this.used);
  }

  /** Appends a field, given its first element's id. Returns false, having changed nothing, if it does not fit. */
  add(id: bigint, elements: readonly bigint[]): boolean {
    const continues = this.sequences > 0 && this.continuesSequence(id, elements.length);
    if (this.used + LIST_ITEM_BYTES * (elements.length + (continues ? 0 : 1)) > Page.BYTES) return false;
    if (continues) {
      const header = this.page.readBigUInt64LE(this.header);
      this.page.writeBigUInt64LE(sequenceHeader(header, elements.length, parseFieldId(header).fields + 1), this.header);
    } else {
      this.header = this.used;
      this.sequences++;
      this.append(sequenceHeader(id, elements.length, 1));
    }
    for (const element of elements) this.append(element);
    this.page.writeUInt16LE(this.used, ListHeader.LIST_BUFF_SIZE);
    this.page.writeUInt16LE(this.sequences, ListHeader.NUM_SEQUENCES);
    return true;
  }

  private continuesSequence(id: bigint, elements: number): boolean {
    const last = parseFieldId(this.page.readBigUInt64LE(this.header));
    const next = parseFieldId(id);
    return (
      next.classCode === last.classCode &&
      next.elementSize === last.elementSize &&
      elements === last.elements &&
      next.fieldCode === last.fieldCode + last.fields * last.elements * last.codeStep
    );
  }

  private append(item: bigint): void {
    this.used = this.page.writeBigUInt64LE(item, this.used);
  }
}
