import { describe, expect, test, vi } from "vitest";
import { guestAcquireEntry, hostAcquireEntry, releaseEntry } from "../../src/locks/entry-lock.js";
import {
  guestAcquireShared,
  hostAcquireExclusive,
  hostAcquireShared,
  hostUpgrade,
  releaseKeepingPriority,
} from "../../src/locks/host-priority.js";
import { holderTag, LockBit } from "../../src/locks/lock-word.js";
import { acquireExclusive, acquireShared, releaseExclusive, releaseShared } from "../../src/locks/shared-exclusive.js";

// A search of the lock algorithms themselves, in which each access to the lock word is a step, plain reads included. A
// thread is run again from its start for each step, on the values that it has seen, so it needs no real thread.

type Mode = "shared" | "exclusive" | null;
type Acquire = (words: Int32Array, at: number, tag: number) => number;
type Release = (words: Int32Array, at: number, tag: number) => void;
/** One use of the lock. It calls `holds` whenever that changes. */
type Use = (words: Int32Array, tag: number, holds: (mode: Mode) => void) => void;

const PAUSE = Symbol("the thread has come to its next step");

const use =
  (acquire: Acquire, mode: Mode, release: Release): Use =>
  (words, tag, holds) => {
    if (acquire(words, 0, tag) !== 0) return;
    holds(mode);
    release(words, 0, tag);
  };

const upgrading: Use = (words, tag, holds) => {
  if (hostAcquireShared(words, 0, tag) !== 0) return;
  holds("shared");
  if (hostUpgrade(words, 0, tag) !== 0) return releaseShared(words, 0, tag);
  holds("exclusive");
  releaseKeepingPriority(words, 0);
};

interface Thread {
  readonly seen: readonly number[];
  readonly holds: Mode;
  readonly name: string;
}

const threadOf = (seen: number[], holds: Mode): Thread => ({ seen, holds, name: seen.join() });
const DONE: Thread = { seen: [], holds: null, name: "done" };

let access: (change: (word: number) => number) => number;
const words = new Proxy(new Int32Array(1), {
  get: () => access((word) => word),
  set: (_, _index, value) => access(() => value) !== undefined,
});
const STEPPED_ATOMICS = {
  load: () => access((word) => word),
  store: (_, _at, value) => access(() => value),
  add: (_, _at, value) => access((word) => word + value),
  sub: (_, _at, value) => access((word) => word - value),
  and: (_, _at, value) => access((word) => word & value),
  or: (_, _at, value) => access((word) => word | value),
  compareExchange: (_, _at, expected, value) => access((word) => (word === (expected | 0) ? value : word)),
};

function step(program: Use, id: number, thread: Thread, word: number): { thread: Thread; word: number } {
  const seen = [...thread.seen, word];
  let [position, after, holds] = [0, word, null as Mode];
  access = (change) => {
    if (position === seen.length) throw PAUSE;
    if (position === seen.length - 1) after = change(word) | 0;
    return seen[position++];
  };
  try {
    program(words, holderTag(id + 1, 100 + id), (mode) => {
      holds = mode;
    });
  } catch (error) {
    if (error !== PAUSE) throw error;
    return { thread: threadOf(seen, holds), word: after };
  }
  return { thread: DONE, word: after };
}

/** Visits every state. Returns the faults that it meets. */
function search(programs: readonly Use[], initial = 0): Set<string> {
  const faults = new Set<string>();
  const visited = new Set<string>();
  const known = new Map<string, ReturnType<typeof step>>();
  const pending = [{ word: initial, threads: programs.map(() => threadOf([], null)) }];
  vi.stubGlobal("Atomics", STEPPED_ATOMICS);
  try {
    for (let state = pending.pop(); state !== undefined; state = pending.pop()) {
      const { word, threads } = state;
      const holders = threads.filter(({ holds }) => holds !== null);
      if (holders.length > 1 && holders.some(({ holds }) => holds === "exclusive")) faults.add("two holders");
      if (initial === 0 && (word & LockBit.READERS) === LockBit.READERS) faults.add("underflow");
      const done = threads.every((thread) => thread === DONE);
      if (done && (word & ~LockBit.HOST_PRIORITY) !== initial) faults.add("left held");
      for (const [id, thread] of threads.entries()) {
        if (thread === DONE) continue;
        const move = `${id} ${word} ${thread.name}`;
        const next = known.get(move) ?? step(programs[id], id, thread, word);
        known.set(move, next);
        const after = threads.with(id, next.thread);
        const key = `${next.word} ${after[0].name} ${after[1].name} ${after[2].name}`;
        if (!visited.has(key)) pending.push({ word: next.word, threads: after });
        visited.add(key);
      }
    }
  } finally {
    vi.unstubAllGlobals();
  }
  return faults;
}

/** The faults of every choice of three. */
function faultsOf(uses: readonly Use[], initial = 0): string[] {
  const trios = uses.flatMap((a, i) => uses.slice(i).flatMap((b, j) => uses.slice(i + j).map((c) => [a, b, c])));
  return [...new Set(trios.flatMap((trio) => [...search(trio, initial)]))].sort();
}

const HOST_SHARED = use(hostAcquireShared, "shared", releaseShared);
const HOST_EXCLUSIVE = use(hostAcquireExclusive, "exclusive", releaseKeepingPriority);
const GUEST_SHARED = use(guestAcquireShared, "shared", releaseShared);
const GUEST_EXCLUSIVE = use(acquireExclusive, "exclusive", releaseKeepingPriority);

describe("three threads, one atomic step at a time", () => {
  test("the plain lock excludes", () => {
    const uses = [use(acquireShared, "shared", releaseShared), use(acquireExclusive, "exclusive", releaseExclusive)];
    expect(faultsOf(uses)).toEqual([]);
  });

  test("the host-priority lock excludes, and its count never underflows", () => {
    expect(faultsOf([HOST_SHARED, HOST_EXCLUSIVE, upgrading, GUEST_SHARED, GUEST_EXCLUSIVE])).toEqual([]);
  });

  test("the entry lock excludes, and leaves the entry's own bits alone", () => {
    const uses = [hostAcquireEntry, guestAcquireEntry].map((acquire) => use(acquire, "exclusive", releaseEntry));
    expect(faultsOf(uses, 0x5554)).toEqual([]);
  });

  test("Intel's guest reader, which takes its count back even under a writer, underflows", () => {
    const intelsAcquire: Acquire = (lock, at) => {
      const old = Atomics.add(lock, at, LockBit.READER);
      if ((old & LockBit.HOST_PRIORITY) !== 0) Atomics.sub(lock, at, LockBit.READER);
      return old & (LockBit.HOST_PRIORITY | LockBit.EXCLUSIVE);
    };
    const intels = use(intelsAcquire, "shared", (lock, at) => Atomics.sub(lock, at, LockBit.READER));
    expect(search([HOST_EXCLUSIVE, HOST_EXCLUSIVE, intels])).toContain("underflow");
  });

  test("a lock that tests and sets in two steps does not exclude", () => {
    const careless: Acquire = (lock, at) => lock[at] || Atomics.store(lock, at, LockBit.EXCLUSIVE) * 0;
    expect(faultsOf([use(careless, "exclusive", releaseExclusive)])).toContain("two holders");
  });
});
