import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { InputError } from "../../src/abi/errors.js";
import { LOCKS } from "../../src/abi/names.js";
import { adviceFor } from "../../src/analysis/advice.js";
import { LEAF_TABLE } from "../../src/module/leaf-table.js";
import { renderComparison } from "../../src/report/compare.js";
import { perfetto } from "../../src/report/perfetto.js";
import { compareSaved, mergeSaved, readSaved } from "../../src/report/saved.js";
import { renderStress } from "../../src/report/stress.js";
import { duration, percent } from "../../src/report/units.js";
import { sampleRun } from "./sample-run.js";

const folder = mkdtempSync(join(tmpdir(), "tdxsim-report-"));
afterAll(() => rmSync(folder, { recursive: true }));

const run = sampleRun();

let files = 0;
function saved(result: object, encode = (text: string) => Buffer.from(text)) {
  const file = join(folder, `${files++}.json`);
  writeFileSync(
    file,
    encode(JSON.stringify({ format: 1, command: "stress", ...result, timeline: undefined }, null, 2)),
  );
  return readSaved(file, 1);
}

test("the summary starts with the worst conflict, its cause and its remedy", () => {
  const text = renderStress(run);
  expect(text.split("\n")[5]).toMatch(/^ +1 +TDH.MEM.RANGE.BLOCK +sept_tree +TDH.MEM.PAGE.AUG +2 +1.0\d µs$/);
  expect(text).toMatch(/1: BLOCK, UNBLOCK and SEPT.REMOVE take .*Remedy: Block under/s);
  expect(text).toContain("More LPs (4) than cores (2)");
  expect(text).toContain("not hardware's");
  expect(renderStress({ ...run, cores: 4 })).not.toContain("More LPs");
});

test("it fits a screen however many leaves and conflicts there are, and --all leaves none out", () => {
  const leaves = LEAF_TABLE.map(({ name }) => ({ ...run.leaves[0], leaf: name }));
  const busy = LEAF_TABLE.map(({ name }) => ({ ...run.busy[0], leaf: name }));
  const lines = renderStress({ ...run, leaves, busy }).split("\n");
  expect(lines.length).toBeLessThanOrEqual(36);
  expect(Math.max(...lines.map((line) => line.length))).toBeLessThanOrEqual(120);
  const all = renderStress({ ...run, leaves, busy }, true);
  expect(LEAF_TABLE.filter(({ name }) => !all.includes(name))).toEqual([]);
});

test("every lock that can be busy has advice of its own", () => {
  const whyOf = (lock) =>
    adviceFor({ leaf: "TDH.MNG.RD", status: "TDX_OPERAND_BUSY", operand: null, lock, holder: null }).why;
  // The migration lock always follows OP_STATE in the same mode.
  expect([...LOCKS.keys()].filter((lock) => whyOf(lock) === whyOf(null))).toEqual(["mig"]);
});

test("Perfetto gets calls, holds, and arrows that start in the holder and end in the loser", () => {
  const { format, traceEvents } = JSON.parse(perfetto("run", run.timeline));
  const around = ({ tid, ts }) =>
    traceEvents.find((each) => each.ph === "X" && each.tid === tid && each.ts <= ts && ts <= each.ts + each.dur).name;
  const arrows = traceEvents
    .filter(({ ph }) => ph === "s")
    .map((start) => [start, traceEvents.find(({ ph, id }) => ph === "f" && id === start.id)]);
  expect(format).toBe(1);
  expect(arrows.every(([start, end]) => start.ts <= end.ts)).toBe(true);
  expect(arrows.map((ends) => ends.map(around).join(" > "))).toEqual([
    "TDH.MEM.PAGE.AUG > TDH.MEM.RANGE.BLOCK",
    "TDH.MEM.PAGE.AUG > TDH.MEM.RANGE.BLOCK",
    "running-vcpu > TDH.VP.FLUSH",
  ]);
  expect(traceEvents.filter(({ cat, name }) => cat === "lock" && name === "sept_tree")).toHaveLength(2);
});

test("a saved result renders as the run did, in any encoding", () => {
  const utf16 = (text: string) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le");
  expect(mergeSaved([saved(run, utf16)]).text(false)).toBe(renderStress(run));
});

test("runs add up, and one's violation fails the whole", () => {
  const violations = [{ kind: "key-id", message: "two TDs have key id 33" }];
  const runs = [run, sampleRun({ losses: 5, seed: 2, violations })];
  const merged = mergeSaved(runs.map((each) => saved(each)));
  expect(merged.result).toMatchObject({ calls: runs[0].calls + runs[1].calls, seeds: [1, 2], seconds: 2e-5 });
  expect(merged.result.busy.map(({ count }) => count)).toEqual([7, 2]);
  expect(merged.result.leaves[0]).toMatchObject({ longestStreak: 5, retries: { samples: 2, p50: 2, max: 5 } });
  expect(merged.isFinding).toBe(true);
  expect(merged.junit()).toMatch(/tests="2" failures="1".*name="key-id".*message="seed 2: two TDs/s);
});

test("a comparison shows what differs and what that costs", () => {
  const comparison = compareSaved(
    saved(sampleRun({ losses: 3 })),
    saved(sampleRun({ losses: 1, options: { retry: "kick" } })),
  );
  const subject = "TDH.MEM.RANGE.BLOCK";
  expect(comparison.figures).toContainEqual({ subject, measure: "busy rate", unit: "share", a: 0.75, b: 0.5 });
  expect(renderComparison(comparison, ["a.json", "b.json"], false)).toMatch(
    /A: a.json.*retry=spin.*retry=kick.*75% +50% +-33.3%/s,
  );
});

test("benchmarks are compared by name, whichever cases each has", () => {
  const bench = (...cases) => saved({ command: "bench", cases });
  const cycle = (opsPerSecond, ratio) => ({ name: "page-cycle", opsPerSecond, ratio });
  const comparison = compareSaved(
    bench(cycle(1e6, 2)),
    bench({ name: "new", opsPerSecond: 1, ratio: 1 }, cycle(2e6, 1)),
  );
  expect(comparison.figures.map(({ a, b }) => [a, b])).toEqual([
    [1000, 500],
    [2, 1],
    [null, 1e9],
    [null, 1],
  ]);
});

test.each([
  ["a newer format", () => saved({ format: 2 }), "has format 2"],
  ["some other JSON", () => saved({ command: undefined }), "not a result"],
  ["an unknown command", () => saved({ command: "constructor" }), "cannot be rendered"],
  ["a damaged field", () => mergeSaved([saved({ ...run, calls: "many" })]), '"calls" must be a number'],
  ["runs of two scenarios", () => mergeSaved([saved(run), saved({ ...run, scenario: "x" })]), 'differ in "scenario"'],
  ["results of two commands", () => compareSaved(saved(run), saved({ command: "bench" })), "is one of bench"],
])("it refuses %s", (_, attempt, cause) => {
  expect(attempt).toThrow(InputError);
  expect(attempt).toThrow(cause);
});

test("figures round without crossing a unit, nothing or everything", () => {
  expect([0, 999, 999.7, 1250, 999_900, 4e12].map(duration)).toEqual([
    "0 ns",
    "999 ns",
    "1.00 µs",
    "1.25 µs",
    "1.00 ms",
    "4,000 s",
  ]);
  expect([0, 1, 5000, 999_999, 1e6].map((part) => percent(part, 1e6))).toEqual([
    "0%",
    "<0.01%",
    "0.5%",
    "99.9%",
    "100%",
  ]);
});
