import { afterAll, describe, expect, test } from "vitest";
import { createPlatform } from "../../../src/index.js";
import { Pool } from "../../../src/runner/pool.js";

const pool = new Pool(2);
afterAll(() => pool.close());

async function tornEntries(l2, inTwoSteps) {
  const job = {
    shared: createPlatform().machine.shared,
    l2,
    inTwoSteps,
    done: new Int32Array(new SharedArrayBuffer(4)),
  };
  const flipper = new URL("./flipper.js", import.meta.url);
  const [torn] = await Promise.all([false, true].map((writes) => pool.run(flipper, { ...job, writes })));
  return torn;
}

describe.each([
  ["L1", false],
  ["L2", true],
])("an %s entry that is read without its lock, on real threads", (_, l2) => {
  test("is never torn", async () => {
    expect(await tornEntries(l2, false)).toBe(0);
  });

  test("would be if its state and its frame were stored apart", async () => {
    expect(await tornEntries(l2, true)).toBeGreaterThan(0);
  });
});
