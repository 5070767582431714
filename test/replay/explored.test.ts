import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { InputError } from "../../src/abi/errors.js";
import { readSchedule } from "../../src/explore/schedule-file.js";
import { replay } from "../../src/replay/replay.js";
import { readTextFile } from "../../src/replay/text-file.js";
import { updateTraces } from "../../src/replay/update.js";
import { conformance } from "../support/conformance.js";
import { damaged, SAVED_AS, scratchFolder, tdxsim } from "./scratch.js";

const write = scratchFolder();
const LITMUS = readTextFile(conformance("litmus/aug-accept-refault.jsonl.gz")).text.replace("../", conformance(""));

const lacking = write("lacking.jsonl", LITMUS.replace(/"outcomes":\[.*?"serial":\w+\},/, '"outcomes":['));
const schedule = write("schedule.json", "");
tdxsim(["explore", "vp-init-parallel", "--save", schedule]);
const SAVED = readFileSync(schedule, "utf8");

test("a parallel step that lacks an outcome is a mismatch, which an update mends", async () => {
  expect((await replay([lacking])).mismatches).toMatchObject([{ step: "parallel" }]);
  const { files } = await updateTraces([lacking]);
  expect(Buffer.from(files[0].contents).toString()).toBe(LITMUS);
});

test("a saved schedule shows its finding again, in UTF-16 too", async () => {
  const { finding } = JSON.parse(SAVED);
  expect(await replay([write("utf16.txt", SAVED_AS["UTF-16 LE"](SAVED))])).toMatchObject({
    traces: 1,
    failed: 1,
    finding: { kind: finding.kind },
    mismatches: [{ expected: "no finding" }],
  });
});

test("a damaged schedule is read or refused as input", () => {
  const members = Object.entries(JSON.parse(SAVED));
  const altered = fc
    .tuple(fc.constantFrom(...members), fc.jsonValue({ maxDepth: 2 }))
    .map(([[key], value]) => JSON.stringify({ ...JSON.parse(SAVED), [key]: value }));
  const property = fc.property(fc.oneof(damaged(SAVED), altered), (contents) => {
    const file = write("fuzzed.json", contents);
    try {
      expect(readSchedule(file).schedule).toBe(1);
    } catch (error) {
      expect(error).toBeInstanceOf(InputError);
      expect((error as Error).message.startsWith(`${file}:`)).toBe(true);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 400 });
});
