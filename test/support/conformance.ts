import { fileURLToPath } from "node:url";
import { expect } from "vitest";
import { replay } from "../../src/replay/replay.js";

export const conformance = (path: string) => fileURLToPath(new URL(`../conformance/${path}`, import.meta.url));

/** Replays a trace or a folder of them, and fails with the first mismatch of each. */
export async function expectToReplay(path: string) {
  const result = await replay([path]);
  expect(result.mismatches).toEqual([]);
  expect(result.steps).toBeGreaterThan(result.traces);
}
