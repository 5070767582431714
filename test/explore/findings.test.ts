import { describe, expect, test } from "vitest";
import type { ExploreRequest } from "../../src/explore/request.js";
import { verdictOf } from "../../src/explore/result.js";
import { scenarioPath, sharedCrew } from "./support.js";

const { search } = sharedCrew();
const run = (fault: string, request: Partial<ExploreRequest> = {}) =>
  search({ scenario: scenarioPath("faults"), set: { fault }, ...request });
const verdict = ({ report, finding }) =>
  verdictOf({ ...report, finding: finding ?? undefined, shards: { done: [1], of: 1 } });

test.each(["pct", "random", "exhaustive"] as const)("%s finds a lost update, and shrinks it", async (strategy) => {
  const { finding } = await run("lost update", { strategy });
  expect(finding).toMatchObject({ kind: "assertion", message: "an update was lost", preemptions: 1, fewest: true });
});

test("a search that a bound has cut short is not called exhausted", async () => {
  expect(verdict(await run("lost update", { maxPreemptions: 0 }))).toBe("none-found");
  expect(verdict(await run("lost update", { maxPreemptions: 1 }))).toBe("found");
  expect(verdict(await run("polite spin", { strategy: "exhaustive", schedules: 1 }))).toBe("none-found");
});

test("a deadlock names who waits for whom", async () => {
  const { finding } = await run("deadlock");
  expect(finding).toMatchObject({ kind: "deadlock", preemptions: 1 });
  expect(finding.message).toMatch(/LP 0 .*"second", which LP 1 holds.*LP 1 .*"first", which LP 0 holds/);
  expect(finding.interleaving.find(({ kind }) => kind === "wait").locks).toHaveLength(1);
});

test.each([
  ["livelock", "livelock"],
  ["starvation", "starvation"],
  ["exception", "exception"],
  ["halt", "halted"],
  ["setup", "assertion"],
])("%s is a finding that needs no preemption", async (fault, kind) => {
  const { finding } = await run(fault);
  expect(finding).toMatchObject({ kind, preemptions: 0 });
  expect(finding.interleaving.length).toBeLessThan(20);
});

test("bad use of the API is no finding", async () => {
  await expect(run("bad call")).rejects.toMatchObject({ name: "InputError", message: /has no operand "gpa"/ });
});

test("a body that never reaches a checkpoint is stopped, and the way there is shown", async () => {
  const { finding } = await run("hang", { hangSeconds: 2 });
  expect(finding).toMatchObject({ kind: "hang", message: expect.stringMatching(/^LP \d has reached no call/) });
  expect(finding.interleaving).toContainEqual(expect.objectContaining({ text: 'locks "first"' }));
});

test.each([
  ["hidden counter", "pct"],
  ["hidden counter", "exhaustive"],
  ["hidden value", "random"],
] as const)("a %s makes %s say that the scenario is not deterministic", async (fault, strategy) => {
  await expect(run(fault, { strategy })).rejects.toThrow(/not deterministic/);
});

describe("loops that wait for another LP", () => {
  test("do not keep a search from ending", async () => {
    const polite = await run("polite spin", { strategy: "exhaustive" });
    expect(verdict(polite)).toBe("exhausted");
    expect(polite.report.schedules).toBeLessThan(20);
  });

  test("cost the proof if they would give up in the end, until they may retry that often", async () => {
    const hasty = await run("impatient spin", { strategy: "exhaustive" });
    expect([verdict(hasty), hasty.report.bounds]).toEqual(["none-found", ["retries", "bounded-loop"]]);
    expect((await run("impatient spin", { retries: 30 })).finding.message).toBe("it gave up");
  });

  test("are made to yield even if they do not say so, which costs the proof", async () => {
    expect((await run("rude spin", { schedules: 50 })).finding).toBeNull();
    const { report, finding } = await run("rude spin", { strategy: "exhaustive" });
    expect([finding, report.finished, report.bounds]).toEqual([null, true, ["long-loop"]]);
  });

  test("are no livelock while a sleeper is still to wake", async () => {
    expect((await run("long sleep", { schedules: 1 })).finding).toBeNull();
  });
});
