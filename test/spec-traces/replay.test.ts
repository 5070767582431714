import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { expectToReplay } from "../support/conformance.js";

const features = readdirSync(import.meta.dirname, { withFileTypes: true })
  .filter((entry) => entry.isDirectory() && entry.name !== "prelude")
  .map(({ name }) => name);

test.each(features)("%s answers as the specification says, and has a trace of its absence", async (feature) => {
  const folder = join(import.meta.dirname, feature);
  expect(readdirSync(folder)).toContainEqual(expect.stringMatching(/absent\.jsonl$/));
  await expectToReplay(folder);
});
