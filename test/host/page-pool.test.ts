import fc from "fast-check";
import { expect, test } from "vitest";
import { PagePool } from "../../src/host/memory/page-pool.js";
import { createPlatform, GIB_1, KIB_4, MIB_2 } from "../../src/index.js";

const platform = createPlatform();
const poolOf = (base: number, bytes: number) => new PagePool(platform, [{ base, end: base + bytes }]);

test("no two live allocations overlap, and each is aligned to its size", () => {
  const steps = fc.array(fc.oneof(fc.constantFrom("small", "large"), fc.nat()), { maxLength: 60 });
  const property = fc.property(steps, (actions) => {
    const pool = poolOf(GIB_1, 64 * MIB_2);
    const live: { page: number; level: 0 | 1; end: number }[] = [];
    for (const action of actions) {
      if (typeof action === "number") {
        for (const { page, level } of live.splice(action % (live.length || 1), 1)) pool.free(page, level);
        continue;
      }
      const [level, size] = action === "small" ? ([0, KIB_4] as const) : ([1, MIB_2] as const);
      const page = pool.allocate(level);
      expect(page % size).toBe(0);
      expect(live.filter((other) => other.page < page + size && page < other.end)).toEqual([]);
      live.push({ page, level, end: page + size });
    }
    expect(pool.used).toBe(live.reduce((pages, { page, end }) => pages + (end - page) / KIB_4, 0));
  });
  fc.assert(property, { seed: 1, numRuns: 40 });
});

test("a large page that is freed in pieces is whole again", () => {
  const pool = poolOf(GIB_1, MIB_2);
  const large = pool.allocate(1);
  expect(() => pool.allocate()).toThrow("no free page of 4 KiB");
  for (let page = large; page < large + MIB_2; page += KIB_4) pool.free(page);
  expect(pool.allocate(1)).toBe(large);
});

test("a GiB comes only from one that is untouched, and a search that fails keeps nothing", () => {
  const pool = poolOf(GIB_1, 2 * GIB_1);
  const [first, second] = [pool.allocate(1), pool.allocate(1)];
  pool.free(first, 1);
  expect(pool.carveGib().allocate()).toBe(2 * GIB_1);
  expect(() => pool.allocate(2)).toThrow("no free page of 1 GiB");
  pool.free(second, 1);
  expect(pool.allocate(2)).toBe(GIB_1);
});

test("freeing a page that is not allocated is a finding", () => {
  const pool = poolOf(GIB_1, MIB_2);
  const page = pool.allocate();
  expect(() => pool.free(page, 1)).toThrow("had not allocated");
  pool.free(page);
  for (const bad of [page, page + 8, 0]) expect(() => pool.free(bad)).toThrow("had not allocated");
});
