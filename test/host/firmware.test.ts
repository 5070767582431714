import { createHash } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { sampleFirmwareImage } from "../../src/host/firmware/sample.js";
import { bootHost, createPlatform, InputError, type PageOrder, parseFirmware } from "../../src/index.js";

const platform = createPlatform({ memoryGiB: 2 });
const host = bootHost(platform);
const lp = platform.lp(0);

function mrtdOf(image: Uint8Array, pageOrder: PageOrder = "page"): string {
  const td = host.buildTd(lp, { firmware: parseFirmware(image), pageOrder });
  const mrtd = td.mrtd(lp);
  td.destroy(lp);
  return mrtd;
}

const SIZE = sampleFirmwareImage().length;
const DESCRIPTOR = SIZE - 256;
const [FIRST, SECOND] = [DESCRIPTOR + 16, DESCRIPTOR + 48];

function edited(...words: [offset: number, value: number][]): Buffer {
  const image = Buffer.from(sampleFirmwareImage());
  for (const [offset, value] of words) image.writeUInt32LE(value, offset);
  return image;
}

const OVMF = "/usr/share/ovmf/OVMF.fd";
const ovmf = existsSync(OVMF) ? readFileSync(OVMF) : Buffer.alloc(0);
const isDebian12 =
  createHash("sha256").update(ovmf).digest("hex") ===
  "7b456907dd0786d415999e801a1ac4637b8ed4d7cf5378cfc6edbe5e574dd773";

test.runIf(isDebian12)("Debian 12's OVMF has the MRTDs that independent calculators give", () => {
  expect(mrtdOf(ovmf, "page")).toBe(
    "4c7206f0f483c524f12c366c711e9049030a8d47c471ee5aa9c4999a08de4057fb887fed0744d5631a212967fb231c47",
  );
  expect(mrtdOf(ovmf, "section")).toBe(
    "acccbcc870a381adab0d3919d90a7f268ac3b0364771f202ed4bb4e892d045b33db3b32e6924cba830a724eed443f7e1",
  );
});

test("the MRTD depends on the order and on measured contents", () => {
  const mrtds = [mrtdOf(edited()), mrtdOf(edited(), "section"), mrtdOf(edited([0, 1]))];
  expect(new Set(mrtds).size).toBe(3);
});

test("an image without a table of GUIDs names its descriptor by offset", () => {
  const image = edited([SIZE - 48, 0], [SIZE - 32, DESCRIPTOR]);
  expect(parseFirmware(image).sections.map(({ gpa }) => gpa)).toEqual([0xffffe000, 0x800000]);
});

test("a section that is to be added later is left out, whatever its size", () => {
  expect(parseFirmware(edited([SECOND + 28, 2], [SECOND + 20, 0xffff])).sections).toHaveLength(1);
});

test.each<[string, Uint8Array]>([
  ["it has only 0 bytes", new Uint8Array(0)],
  ["it has no TDX metadata", new Uint8Array(4096)],
  ["longer than the file", edited([SIZE - 52, 0xffff0000])],
  ["impossible length 0", edited([SIZE - 70, 0])],
  ["no entry for TDX", edited([SIZE - 60, 0])],
  ["points to no TDVF descriptor", edited([SIZE - 72, 0xffffffff])],
  ["version 2", edited([DESCRIPTOR + 8, 2])],
  ["4294967295 sections", edited([DESCRIPTOR + 12, 0xffffffff])],
  ["3 sections do not fit", edited([DESCRIPTOR + 12, 3])],
  ["metadata runs past the end", edited([DESCRIPTOR + 4, 257])],
  ["section 0 runs past the end", edited([FIRST, 1])],
  ["but only 4096 in memory", edited([FIRST + 16, 4096])],
  ["is not whole pages", edited([SECOND + 8, 1])],
  ["limit of 1 TiB", edited([SECOND + 12, 0x100])],
  ["limit of 256 MiB", edited([SECOND + 16, 2 ** 28])],
  ["overlap at 0xfffff000", edited([SECOND + 8, 0xfffff000])],
])("a bad image is refused: %s", (cause, image) => {
  expect(() => parseFirmware(image)).toThrow(cause);
});

test("whatever is done to its metadata, an image is refused or can be built", () => {
  const byte = fc.tuple(fc.integer({ min: DESCRIPTOR, max: SIZE - 1 }), fc.nat(255));
  const fates = new Set<string>();
  const property = fc.property(
    fc.array(byte, { maxLength: 8 }),
    fc.constantFrom(0, 0, 0, 1, 4000, 8100),
    (bytes, cut) => {
      const image = sampleFirmwareImage();
      for (const [offset, value] of bytes) image[offset] = value;
      try {
        const { sections } = parseFirmware(image.subarray(cut));
        fates.add("accepted");
        if (sections.every((section) => section.bytes <= 2 ** 16)) mrtdOf(image.subarray(cut));
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
        expect((error as Error).message).toMatch(/^the firmware is not a usable TDVF image: /);
        fates.add("refused");
      }
    },
  );
  fc.assert(property, { seed: 1, numRuns: 150 });
  expect(fates).toEqual(new Set(["accepted", "refused"]));
});
