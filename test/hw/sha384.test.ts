import fc from "fast-check";
import { expect, test } from "vitest";
import { continueSha384, finishSha384, SHA384_STATE_WORDS, sha384, startSha384 } from "../../src/hw/sha384.js";

test("hashes that rest in memory, and take turns, agree with node:crypto", () => {
  const piece = fc.integer({ min: 1, max: 3 }).chain((n) => fc.uint8Array({ minLength: 128 * n, maxLength: 128 * n }));
  const property = fc.property(fc.array(fc.tuple(fc.integer({ min: 0, max: 1 }), piece)), (pieces) => {
    const words = new Int32Array(new SharedArrayBuffer(8 * SHA384_STATE_WORDS));
    for (const n of [0, 1]) startSha384(words, n * SHA384_STATE_WORDS);
    for (const [n, bytes] of pieces) continueSha384(words, n * SHA384_STATE_WORDS, bytes);
    for (const n of [0, 1]) {
      const whole = Buffer.concat(pieces.filter(([owner]) => owner === n).map(([, bytes]) => bytes));
      expect(Buffer.from(finishSha384(words, n * SHA384_STATE_WORDS))).toEqual(sha384(whole));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 30 });
});
