import fc from "fast-check";
import { expect, test } from "vitest";
import { GCM_STATE_WORDS, gcmOpen, gcmSeal, ResumableGcm } from "../../src/hw/aes-gcm.js";

const bytes = (length: number) => fc.uint8Array({ minLength: length, maxLength: length });
const hex = (...parts: Uint8Array[]) => Buffer.concat(parts).toString("hex");

test("test case 14 of the GCM specification", () => {
  const { ciphertext, tag } = gcmSeal(new Uint8Array(32), new Uint8Array(12), new Uint8Array(0), new Uint8Array(16));
  expect(hex(ciphertext, tag)).toBe("cea7403d4d606b6e074ec5d3baf39d18d0d1c8a799996bf0265b98b5d48ab919");
});

test("noble, resumed from shared memory after every piece, agrees with node:crypto", () => {
  const piece = fc.constantFrom(0, 16, 48, 4096).chain(bytes);
  const pieces = fc.tuple(fc.array(piece, { maxLength: 3 }), fc.uint8Array()).map(([whole, last]) => [...whole, last]);
  fc.assert(
    fc.property(bytes(32), bytes(12), fc.uint8Array({ maxLength: 40 }), pieces, (key, iv, aad, plain) => {
      const state = new Int32Array(new SharedArrayBuffer(4 * GCM_STATE_WORDS));
      const fresh = () => new ResumableGcm(key, iv, state);
      const expected = gcmSeal(key, iv, aad, Buffer.concat(plain));
      fresh().start(aad);
      const sealed = plain.map((text) => fresh().encrypt(text));
      expect(hex(...sealed, fresh().finish())).toBe(hex(expected.ciphertext, expected.tag));
      fresh().start(aad);
      expect(hex(...sealed.map((text) => fresh().decrypt(text)), fresh().finish())).toBe(hex(...plain, expected.tag));
    }),
    { seed: 1, numRuns: 30 },
  );
});

test("a message opens only as it was sealed", () => {
  const [key, iv, aad, plain] = [32, 12, 8, 100].map((length) => Buffer.alloc(length, length));
  const { ciphertext, tag } = gcmSeal(key, iv, aad, plain);
  expect(gcmOpen(key, iv, aad, tag, ciphertext)).toEqual(plain);
  for (const part of [key, iv, aad, tag, ciphertext]) {
    part[3] ^= 1;
    expect(gcmOpen(key, iv, aad, tag, ciphertext)).toBeNull();
    part[3] ^= 1;
  }
});
