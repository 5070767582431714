import { expect, test } from "vitest";
import { outcomesOf, WHOLE_SEARCH, withLitmusScene } from "../../src/explore/litmus.js";
import { perform } from "../../src/explore/performance.js";
import { conformance, expectToReplay } from "../support/conformance.js";
import { sharedCrew } from "./support.js";

const { crew } = sharedCrew();

test("each litmus test has the outcomes that it has on Intel's module", () => expectToReplay(conformance("litmus")));

test("the random strategies reach the same outcomes, and tell the same ones for serial", async () => {
  await withLitmusScene(conformance("litmus/enter-track.jsonl.gz"), {}, async (scene) => {
    const reached = async (mission) =>
      outcomesOf((await perform(crew, scene, { ...WHOLE_SEARCH, ...mission })).report).map(
        ({ count: _, ...rest }) => rest,
      );
    const all = await reached({});
    expect(all.map(({ serial }) => serial)).toEqual([false, true, false, true, false, false]);
    for (const strategy of ["pct", "random"]) expect(await reached({ strategy, schedules: 1500 })).toEqual(all);
  });
});
