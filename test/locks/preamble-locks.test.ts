import { afterEach, describe, expect, test, vi } from "vitest";
import { holderTag, LockBit } from "../../src/locks/lock-word.js";
import { PreambleLocks } from "../../src/locks/preamble-locks.js";

const TAG = holderTag(3, 7);
const READER = TAG | LockBit.READER;

function preamble() {
  const words = new Int32Array(new SharedArrayBuffer(16));
  const locks = new PreambleLocks();
  for (const [at, lock] of [locks.gib, locks.region, locks.tdr, locks.opState].entries())
    lock.point(0, words, 0, at, 0);
  return { words, locks, acquire: () => locks.acquireTdr(TAG) && locks.acquireOpState(TAG) };
}

const only = (nth, word) => [0, 1, 2, 3].map((at) => (at === nth ? word : 0));

afterEach(() => vi.restoreAllMocks());

test("all four are taken shared and given back", () => {
  const { words, locks, acquire } = preamble();
  expect([acquire(), ...words]).toEqual([true, READER, READER, READER, READER]);
  locks.release(TAG);
  expect([...words]).toEqual([0, 0, 0, 0]);
});

describe.each([0, 1, 2, 3])("when lock %i", (nth) => {
  test.each([LockBit.EXCLUSIVE, LockBit.HOST_PRIORITY])("has flag %i, nothing changes", (flag) => {
    const { words, acquire } = preamble();
    words[nth] = flag;
    expect([acquire(), ...words]).toEqual([false, ...only(nth, flag)]);
  });

  test.each([
    ["is taken exclusively just then, our count is left for its release to wipe", LockBit.EXCLUSIVE, READER],
    ["is reserved just then, our count is taken back", LockBit.HOST_PRIORITY, 0],
  ])("%s", (_, flag, left) => {
    const { words, acquire } = preamble();
    const add = Atomics.add;
    vi.spyOn(Atomics, "add").mockImplementation((array, at, value) => {
      if (at === nth) array[at] |= flag;
      return add(array, at, value);
    });
    expect([acquire(), ...words]).toEqual([false, ...only(nth, flag | left)]);
  });
});
