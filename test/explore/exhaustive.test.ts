import fc from "fast-check";
import { expect, test } from "vitest";
import type { ExploreRequest } from "../../src/explore/request.js";
import { scenarioPath, sharedCrew } from "./support.js";

const { prepare, search } = sharedCrew();
const scenario = scenarioPath("little-programs");

type Op = readonly [string, number?];

/** What the programs can give, by trying every order. An IPI is its handler's addition, which the sender waits for. */
function byBruteForce(threads: readonly (readonly Op[])[], maxPreemptions = Number.POSITIVE_INFINITY): string[] {
  const outcomes = new Set<string>();
  const visit = (state, last: number, preemptions: number) => {
    const live = [0, 1, 2].filter((id) => state.at[id] < threads[id].length);
    if (live.length === 0) outcomes.add([...state.seen, ...state.cells].join());
    for (const id of live) {
      const [op, cell = 0] = threads[id][state.at[id]];
      const cost = preemptions + Number(id !== last && live.includes(last));
      if (cost > maxPreemptions || (op === "lock" && state.locked) || (["await", "spin"].includes(op) && !state.flag))
        continue;
      const next = { ...state, at: state.at.with(id, state.at[id] + 1) };
      if (op === "read") next.seen = state.seen.with(id, 1000 * state.seen[id] + state.cells[cell] + 1);
      if (op === "write") next.cells = state.cells.with(cell, id + 1);
      if (op === "add" || op === "ipi")
        next.cells = state.cells.with(cell, state.cells[cell] + (op === "add" ? 10 : 100));
      if (op === "lock" || op === "unlock") next.locked = op === "lock";
      if (op === "raise") next.flag = true;
      visit(next, id, cost);
    }
  };
  visit({ at: [0, 0, 0], seen: [0, 0, 0], cells: [0, 0], locked: false, flag: false }, -1, 0);
  return [...outcomes].sort();
}

async function bySearch(threads: readonly (readonly Op[])[], parts: readonly Partial<ExploreRequest>[] = [{}]) {
  const request = { scenario, set: { threads: JSON.stringify(threads) }, strategy: "exhaustive" } as const;
  const scene = await prepare(request);
  const outcomes = new Set<string>();
  const schedules: number[] = [];
  for (const part of parts) {
    const { report, finding, replies } = await search({ ...request, ...part }, scene);
    expect([finding, report.finished]).toEqual([null, true]);
    schedules.push(report.schedules);
    for (const outcome of replies[0].remarks.figures.keys()) outcomes.add(outcome);
  }
  return { outcomes: [...outcomes].sort(), schedules };
}

const access = fc.tuple(fc.constantFrom("read", "write", "add"), fc.nat(1));
const accesses = (maxLength: number) => fc.array(access, { minLength: 1, maxLength, size: "max" });
const settings = { numRuns: 5, seed: 4 };

test("it reaches what brute force does, whole or in shards", async () => {
  const shards = [1, 2, 3].map((index) => ({ shard: { index, of: 3 } }));
  await fc.assert(
    fc.asyncProperty(fc.tuple(accesses(3), accesses(3), accesses(2)), async (threads) => {
      expect((await bySearch(threads)).outcomes).toEqual(byBruteForce(threads));
      expect((await bySearch(threads, shards)).outcomes).toEqual(byBruteForce(threads));
    }),
    settings,
  );
});

test("under a preemption bound, it reaches what brute force does under that bound", async () => {
  await fc.assert(
    fc.asyncProperty(fc.tuple(accesses(3), accesses(3), accesses(2)), fc.nat(2), async (threads, maxPreemptions) => {
      expect((await bySearch(threads, [{ maxPreemptions }])).outcomes).toEqual(byBruteForce(threads, maxPreemptions));
    }),
    settings,
  );
});

test("locks, waits, spinning and IPIs hide no outcome from it", async () => {
  const locked = accesses(2).map((inside): Op[] => [["lock"], ...inside, ["unlock"]]);
  const plain = accesses(1);
  const waiting = fc.tuple(fc.constantFrom("await", "spin"), plain).map(([wait, after]): Op[] => [[wait], ...after]);
  const raising = fc
    .tuple(fc.oneof(locked, plain), plain)
    .map(([before, after]): Op[] => [...before, ["raise"], ...after]);
  const interrupting = fc.tuple(fc.nat(1), plain).map(([cell, after]): Op[] => [["ipi", cell], ...after]);
  const programs = fc.oneof(
    fc.tuple(raising, fc.oneof(locked, waiting), fc.oneof(locked, waiting)),
    fc.tuple(interrupting, fc.oneof(interrupting, plain), fc.constant([])),
  );
  await fc.assert(
    fc.asyncProperty(programs, async (threads) => {
      expect((await bySearch(threads, [{ retries: 0 }])).outcomes).toEqual(byBruteForce(threads));
    }),
    settings,
  );
});

test("steps that commute are run in one order only, and shards divide the rest", async () => {
  const times = (count: number, op: Op): Op[] => Array(count).fill(op);
  expect((await bySearch([times(5, ["write", 0]), times(5, ["write", 1]), []])).schedules).toEqual([1]);
  const rivals = [times(4, ["add", 0]), times(3, ["add", 0]), times(1, ["add", 0])];
  const orders = (8 * 7 * 6 * 5) / (3 * 2);
  const { schedules } = await bySearch(rivals, [{}, { shard: { index: 1, of: 2 } }, { shard: { index: 2, of: 2 } }]);
  expect(schedules[0]).toBe(orders);
  expect(Math.max(...schedules.slice(1))).toBeLessThan(orders);
});
