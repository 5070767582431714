import { describe, expect, test } from "vitest";
import { baseOf } from "../../src/hw/memory.js";
import { guestAcquireEntry, hostAcquireEntry, releaseEntry } from "../../src/locks/entry-lock.js";
import { Epoch } from "../../src/locks/epoch.js";
import {
  guestAcquireShared,
  hostAcquireExclusive,
  hostAcquireShared,
  hostUpgrade,
  releaseKeepingPriority,
} from "../../src/locks/host-priority.js";
import { holderTag, LockBit, soleHolder } from "../../src/locks/lock-word.js";
import { acquireExclusive, acquireShared, releaseShared } from "../../src/locks/shared-exclusive.js";

const fresh = (words = 1) => new Int32Array(new SharedArrayBuffer(4 * words));
const [A, B, LAST] = [holderTag(1, 6), holderTag(2, 7), holderTag(1023, 127)];

describe("host priority", () => {
  test("a host that loses keeps guests out until a host has had the lock", () => {
    const word = fresh();
    expect(acquireExclusive(word, 0, A)).toBe(0);
    expect(hostAcquireShared(word, 0, B)).not.toBe(0);
    releaseKeepingPriority(word, 0);
    expect(guestAcquireShared(word, 0, A)).toBe(LockBit.HOST_PRIORITY);
    expect(acquireExclusive(word, 0, A)).toBe(LockBit.HOST_PRIORITY);
    expect(hostAcquireExclusive(word, 0, B)).toBe(0);
    releaseKeepingPriority(word, 0);
    expect(guestAcquireShared(word, 0, A)).toBe(0);
  });

  test("an upgrade fails beside another reader, keeps its share, and succeeds alone", () => {
    const word = fresh();
    hostAcquireShared(word, 0, A);
    hostAcquireShared(word, 0, LAST);
    expect(soleHolder(hostUpgrade(word, 0, A), false)).toEqual({ lp: 1023, leaf: 127 });
    releaseShared(word, 0, LAST);
    expect(hostUpgrade(word, 0, A)).toBe(0);
    expect(word[0]).toBe(A | LockBit.EXCLUSIVE);
  });

  test("an entry's lock leaves the entry's own bits alone", () => {
    const word = fresh();
    word[0] = LockBit.READERS;
    expect(guestAcquireEntry(word, 0, A)).toBe(0);
    expect(soleHolder(hostAcquireEntry(word, 0, B), true)).toEqual({ lp: 1, leaf: 6 });
    releaseEntry(word, 0);
    expect(guestAcquireEntry(word, 0, A)).toBe(LockBit.HOST_PRIORITY);
    expect(hostAcquireEntry(word, 0, B)).toBe(0);
    releaseEntry(word, 0);
    expect(word[0]).toBe(LockBit.READERS);
  });
});

test("a lock word names its holder only while it has exactly one", () => {
  const word = fresh();
  expect(soleHolder(word[0], false)).toBeUndefined();
  acquireShared(word, 0, LAST);
  acquireShared(word, 0, B);
  expect(soleHolder(acquireExclusive(word, 0, A), false)).toBeUndefined();
  releaseShared(word, 0, LAST);
  expect(soleHolder(acquireExclusive(word, 0, A), false)).toEqual({ lp: 2, leaf: 7 });
});

describe.each([1, 2 ** 31 - 2, 2 ** 32 - 2, 2 ** 40])("from epoch %d", (start) => {
  test("a block is tracked once its epoch has passed and drained", () => {
    const words = fresh(4);
    new BigUint64Array(words.buffer)[0] = BigInt(start);
    const epoch = new Epoch({ listener: null }, baseOf(0));
    epoch.bind(words, 0);
    for (let blocked = start; blocked < start + 4; blocked++) {
      expect(epoch.current()).toBe(blocked);
      epoch.enter(blocked);
      expect(epoch.isTracked(blocked)).toBe(false);
      epoch.advance(blocked);
      expect([epoch.isTracked(blocked - 1), epoch.isTracked(blocked), epoch.count(blocked)]).toEqual([true, false, 1]);
      epoch.leave(blocked);
      expect([epoch.isTracked(blocked), epoch.isTracked(blocked + 1)]).toEqual([true, false]);
    }
  });
});
