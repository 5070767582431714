import { hex } from "../../abi/addresses.js";
import { InputError, type OptionSpec } from "../../api/index.js";
import { KIB_4 } from "../memory/sizes.js";

/** A part of a TD's initial memory. It is zeros beyond `contents`. */
export interface FirmwareSection {
  readonly gpa: number;
  readonly bytes: number;
  readonly contents: Uint8Array;
  readonly measured: boolean;
}

/** The sections that the host adds before the TD runs, in order. */
export interface Firmware {
  readonly sections: readonly FirmwareSection[];
}

/** Whether the host measures each page as it adds it, as QEMU 9 does, or each section once it is added, as QEMU 8. */
export type PageOrder = "page" | "section";

/** For a scenario's `options`, as `page-order`. */
export const PAGE_ORDER_OPTION = {
  default: "page",
  choices: ["page", "section"],
  about: "measure the firmware after each page is added, or after each section",
} as const satisfies OptionSpec<PageOrder>;

/** Firmware lies below this GPA, so memory from here up is free for a scenario's use. */
export const GUEST_RAM: number = 2 ** 40;

const MAX_SECTIONS = 256;
const MAX_ADDED_MIB = 256;

/** In the order that the bytes have in a file. */
export const TABLE_GUID: Buffer = Buffer.from("de82b596b21ff745baeaa366c55a082d", "hex");
export const METADATA_GUID: Buffer = Buffer.from("35657ae44a989847865e4685a7bf8ec2", "hex");
export const SIGNATURE = "TDVF";

/** The table of GUIDs runs backwards from near the end of the image. It and each entry end in a length and a GUID. */
export const enum GuidTable {
  GAP_TO_END = 32,
  TRAILER = 18,
}

export const enum Descriptor {
  LENGTH = 4,
  VERSION = 8,
  SECTION_COUNT = 12,
  SIZE = 16,
}

export const enum Section {
  FILE_OFFSET = 0,
  FILE_SIZE = 4,
  GPA = 8,
  MEMORY_SIZE = 16,
  ATTRIBUTES = 28,
  SIZE = 32,
}

export const enum SectionAttribute {
  MEASURED = 1,
  ADDED_LATER = 2,
}

function refuse(cause: string): never {
  throw new InputError(`the firmware is not a usable TDVF image: ${cause}`);
}

/**
 * Reads the TDX metadata of an image such as OVMF's. It may have up to 256 sections. Those that are added at once must
 * lie below 1 TiB, and take no more than 256 MiB in all.
 */
export function parseFirmware(bytes: Uint8Array): Firmware {
  const image = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const at = findDescriptor(image);
  const version = image.readUInt32LE(at + Descriptor.VERSION);
  const count = image.readUInt32LE(at + Descriptor.SECTION_COUNT);
  const length = image.readUInt32LE(at + Descriptor.LENGTH);
  if (version !== 1) refuse(`its metadata has version ${version}, and only 1 is known`);
  if (count < 1 || count > MAX_SECTIONS) refuse(`it has ${count} sections, and 1 to ${MAX_SECTIONS} are allowed`);
  if (length < Descriptor.SIZE + count * Section.SIZE)
    refuse(`${count} sections do not fit in ${length} bytes of metadata`);
  if (at + length > image.length) refuse("its metadata runs past the end of the file");

  const all = Array.from({ length: count }, (_, n) => readSection(image, at + Descriptor.SIZE + n * Section.SIZE, n));
  const sections = all.filter((section) => section !== null);
  checkLayout(sections);
  return { sections };
}

function findDescriptor(image: Buffer): number {
  if (image.length < GuidTable.GAP_TO_END + GuidTable.TRAILER) refuse(`it has only ${image.length} bytes`);
  const end = image.length - GuidTable.GAP_TO_END;
  const hasTable = endsInGuid(image, end, TABLE_GUID);
  const at = hasTable ? image.length - image.readUInt32LE(findMetadataEntry(image, end)) : image.readUInt32LE(end);
  const isThere =
    at >= 0 &&
    at + Descriptor.SIZE <= image.length &&
    image.toString("latin1", at, at + SIGNATURE.length) === SIGNATURE;
  if (isThere) return at;
  return refuse(hasTable ? "its table of GUIDs points to no TDVF descriptor" : "it has no TDX metadata");
}

function endsInGuid(image: Buffer, end: number, guid: Buffer): boolean {
  return guid.equals(image.subarray(end - guid.length, end));
}

/** Where the data of the TDX entry is, in the table that ends at `tableEnd`. */
function findMetadataEntry(image: Buffer, tableEnd: number): number {
  const start = tableEnd - image.readUInt16LE(tableEnd - GuidTable.TRAILER);
  if (start < 0) refuse("its table of GUIDs is longer than the file");
  for (let end = tableEnd - GuidTable.TRAILER; end - start >= GuidTable.TRAILER; ) {
    const length = image.readUInt16LE(end - GuidTable.TRAILER);
    const isOurs = endsInGuid(image, end, METADATA_GUID);
    if (length < GuidTable.TRAILER + (isOurs ? 4 : 0) || length > end - start) {
      refuse(`an entry in its table of GUIDs has the impossible length ${length}`);
    }
    end -= length;
    if (isOurs) return end;
  }
  return refuse("its table of GUIDs has no entry for TDX");
}

/** Null for a section that the host does not add. */
function readSection(image: Buffer, at: number, n: number): FirmwareSection | null {
  const offset = image.readUInt32LE(at + Section.FILE_OFFSET);
  const fileSize = image.readUInt32LE(at + Section.FILE_SIZE);
  const gpa = image.readBigUInt64LE(at + Section.GPA);
  const bytes = image.readBigUInt64LE(at + Section.MEMORY_SIZE);
  const attributes = image.readUInt32LE(at + Section.ATTRIBUTES);
  if (fileSize > 0 && offset + fileSize > image.length) refuse(`section ${n} runs past the end of the file`);
  if ((attributes & SectionAttribute.ADDED_LATER) !== 0 || bytes === 0n) return null;
  if (fileSize > bytes) refuse(`section ${n} has ${fileSize} bytes in the file, but only ${bytes} in memory`);
  if ((gpa | bytes) % BigInt(KIB_4) !== 0n)
    refuse(`section ${n}, ${hex(bytes)} bytes at ${hex(gpa)}, is not whole pages`);
  if (gpa + bytes > GUEST_RAM) refuse(`section ${n} ends at ${hex(gpa + bytes)}, above the limit of 1 TiB`);
  return {
    gpa: Number(gpa),
    bytes: Number(bytes),
    contents: image.subarray(offset, offset + fileSize),
    measured: (attributes & SectionAttribute.MEASURED) !== 0,
  };
}

function checkLayout(sections: readonly FirmwareSection[]): void {
  const total = sections.reduce((sum, { bytes }) => sum + bytes, 0);
  if (total > MAX_ADDED_MIB * 2 ** 20)
    refuse(`its sections take ${total} bytes, above the limit of ${MAX_ADDED_MIB} MiB`);
  const sorted = sections.toSorted((a, b) => a.gpa - b.gpa);
  const overlap = sorted.find(({ gpa }, i) => i > 0 && gpa < sorted[i - 1].gpa + sorted[i - 1].bytes);
  if (overlap !== undefined) refuse(`two of its sections overlap at ${hex(overlap.gpa)}`);
}
