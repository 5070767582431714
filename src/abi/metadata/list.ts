import { Page } from "../addresses.js";
import { parseFieldId, sequenceHeader, withoutNonArch } from "./field-id.js";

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

/** The last sequence of a list, which further fields may continue. */
interface Sequence {
  /** Where its header is. */
  readonly at: number;
  readonly elements: number;
  /** What each field adds to the id. */
  readonly step: bigint;
  /** The id that would continue it, without NON_ARCH, which may differ within a sequence. */
  next: bigint;
}

const ONE_MORE_FIELD = sequenceHeader(0n, 1, 2);

/** Packs fields into a metadata list of at most one page. */
export class ListBuilder {
  /** The list, padded with zeros. */
  readonly page: Buffer = Buffer.alloc(Page.BYTES);
  private used: number = ListHeader.SIZE;
  private sequences = 0;
  private open: Sequence | null = null;

  /** The list without its padding. */
  get bytes(): Buffer {
    return this.page.subarray(0, this.used);
  }

  /**
   * Appends a field, given its first element's id. With `alone` it starts a sequence even if it could continue one.
   * Returns false, having changed nothing, if it does not fit.
   */
  add(id: bigint, elements: readonly bigint[], alone = false): boolean {
    const { open, page } = this;
    const continues = !alone && open?.elements === elements.length && open.next === withoutNonArch(id);
    if (this.used + LIST_ITEM_BYTES * (elements.length + (continues ? 0 : 1)) > Page.BYTES) return false;
    if (continues) {
      page.writeBigUInt64LE(page.readBigUInt64LE(open.at) + ONE_MORE_FIELD, open.at);
      open.next += open.step;
    } else {
      this.startSequence(id, elements.length);
    }
    for (const element of elements) this.append(element);
    page.writeUInt16LE(this.used, ListHeader.LIST_BUFF_SIZE);
    return true;
  }

  private startSequence(id: bigint, elements: number): void {
    const step = BigInt(elements * parseFieldId(id).codeStep);
    this.open = { at: this.used, elements, step, next: withoutNonArch(id) + step };
    this.append(sequenceHeader(id, elements, 1));
    this.page.writeUInt16LE(++this.sequences, ListHeader.NUM_SEQUENCES);
  }

  private append(item: bigint): void {
    this.used = this.page.writeBigUInt64LE(item, this.used);
  }
}
