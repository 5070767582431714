import { KIB_4 } from "../memory/sizes.js";
import { Descriptor, GuidTable, METADATA_GUID, Section, SectionAttribute, SIGNATURE, TABLE_GUID } from "./tdvf.js";

const IMAGE_BYTES = 2 * KIB_4;
const DESCRIPTOR_AT = IMAGE_BYTES - 256;

/** The image itself, measured, just below 4 GiB; and a page of zeros to work in. */
const SECTIONS = [
  { fileSize: IMAGE_BYTES, gpa: 2 ** 32 - IMAGE_BYTES, bytes: IMAGE_BYTES, attributes: SectionAttribute.MEASURED },
  { fileSize: 0, gpa: 0x80_0000, bytes: KIB_4, attributes: 0 },
];

/** A TDVF image of two pages, always the same, for when no real one is given. */
export function sampleFirmwareImage(): Uint8Array {
  const image = Buffer.alloc(IMAGE_BYTES).fill("tdxsim sample firmware\n", 0, DESCRIPTOR_AT);
  image.write(SIGNATURE, DESCRIPTOR_AT, "latin1");
  image.writeUInt32LE(Descriptor.SIZE + SECTIONS.length * Section.SIZE, DESCRIPTOR_AT + Descriptor.LENGTH);
  image.writeUInt32LE(1, DESCRIPTOR_AT + Descriptor.VERSION);
  image.writeUInt32LE(SECTIONS.length, DESCRIPTOR_AT + Descriptor.SECTION_COUNT);
  SECTIONS.forEach(({ fileSize, gpa, bytes, attributes }, n) => {
    const at = DESCRIPTOR_AT + Descriptor.SIZE + n * Section.SIZE;
    image.writeUInt32LE(fileSize, at + Section.FILE_SIZE);
    image.writeBigUInt64LE(BigInt(gpa), at + Section.GPA);
    image.writeBigUInt64LE(BigInt(bytes), at + Section.MEMORY_SIZE);
    image.writeUInt32LE(attributes, at + Section.ATTRIBUTES);
  });

  const distance = Buffer.alloc(4);
  distance.writeUInt32LE(IMAGE_BYTES - DESCRIPTOR_AT);
  const table = withTrailer(withTrailer(distance, METADATA_GUID), TABLE_GUID);
  image.set(table, IMAGE_BYTES - GuidTable.GAP_TO_END - table.length);
  return image;
}

function withTrailer(body: Buffer, guid: Buffer): Buffer {
  const whole = Buffer.concat([body, Buffer.alloc(2), guid]);
  whole.writeUInt16LE(whole.length, body.length);
  return whole;
}
