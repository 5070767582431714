import { expect, test } from "vitest";
import { scenarioPath, sharedCrew } from "./support.js";

const { search } = sharedCrew();
const scenario = scenarioPath("trusting-host");

test.each([
  ["entry takes no epoch lock", "zap", "stale-translation"],
  ["TRACK ignores the previous epoch", "zap", "stale-translation"],
  ["BLOCK reads the epoch before it stores the entry", "zap", "stale-translation"],
  ["the predicate reads the count first", "zap", "stale-translation"],
  ["an exit decrements the current epoch's count", "zap", "epoch-count"],
  ["an exit decrements before it writes L2's registers", "l2", "stale-translation"],
  ["a TDCALL drops the epoch reference", "zap", "stale-translation"],
  ["VP.FLUSH leaves the LP as it is", "flush", "stale-translation"],
  ["EXPORT.PAUSE keeps the epoch", "pause", "stale-translation"],
  ["an entry in a new epoch does not flush", "zap", "stale-translation"],
  ["an entry is not read again once it is locked", "aug", "sept-agreement"],
  ["REMOVE does not count the page out", "zap", "child-count"],
])("it is caught if %s", async (mutation, plot, kind) => {
  const { finding } = await search({ scenario, set: { mutation, plot }, strategy: "exhaustive" });
  expect(finding?.kind).toBe(kind);
});

test.each(["zap", "l2", "flush", "pause", "aug"])("the module as it is survives every schedule of %s", async (plot) => {
  const { finding, report } = await search({ scenario, set: { plot }, strategy: "exhaustive" });
  expect(finding).toBeNull();
  expect(report).toMatchObject({ finished: true, bounds: [] });
});
