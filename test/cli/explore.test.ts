import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, expect, test } from "vitest";
import { explore } from "../../src/explore/explore.js";
import { mergeExploreResults } from "../../src/explore/merge.js";
import { record } from "../../src/explore/record.js";
import { exploreResultSchema } from "../../src/explore/result.js";
import { renderExplore } from "../../src/report/explore.js";
import { explorePerfetto } from "../../src/report/explore-files.js";
import { scenarioPath } from "../explore/support.js";
import { conformance } from "../support/conformance.js";

const cwd = mkdtempSync(join(tmpdir(), "tdxsim-explore-"));
afterAll(() => rmSync(cwd, { recursive: true }));

const main = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));
const tdxsim = (...args: string[]) => spawnSync(process.execPath, [main, ...args], { cwd, encoding: "utf8" });
const read = (file: string) => readFileSync(join(cwd, file), "utf8");

test("a finding is in every output as text, and the last line shows it again", () => {
  const outputs = ["json", "html", "perfetto", "junit", "save"].flatMap((kind) => [`--${kind}`, `run.${kind}`]);
  const run = tdxsim("explore", scenarioPath("faults"), "--set", "fault=exception", ...outputs);
  expect([run.status, run.stderr]).toEqual([1, ""]);
  expect(run.stdout).toMatch(/exception: RangeError: <\/script>.*\\x1b\[2J/);
  expect(run.stdout).not.toContain("\x1b");
  for (const kind of ["html", "perfetto", "junit"]) expect(read(`run.${kind}`)).not.toContain("<img");
  expect(read("run.junit")).toContain('<failure type="exception"');
  const result = JSON.parse(read("run.json"));
  expect(result).toMatchObject({ format: 1, verdict: "found", finding: { kind: "exception", preemptions: 0 } });
  expect({ format: 1, command: "explore", ...exploreResultSchema.parse(result) }).toEqual(result);

  expect(run.stdout.trimEnd().split("\n").at(-1)).toBe("tdxsim replay run.save");
  const again = tdxsim("replay", "run.save");
  expect([again.status, again.stderr]).toEqual([1, ""]);
  expect(again.stdout).toContain("exception: RangeError");
});

test("a recording shrinks to a table that names the holder", async () => {
  const file = join(cwd, "recorded.json");
  const { result, schedule } = await record({ scenario: "track-vs-enter", seconds: 200 }, file);
  expect(result.violations).toMatchObject([{ kind: "fatal-status" }]);
  expect(result.busy.map(({ holder }) => holder)).not.toContain(null);
  writeFileSync(file, schedule);

  const shrunk = await explore({ scenario: file });
  expect(shrunk.steps).toBe(JSON.parse(schedule).steps);
  expect(shrunk.finding).toMatchObject({ message: result.violations[0].message, preemptions: 2 });
  expect(renderExplore(shrunk)).toMatch(/│ ── preempted, holding .*│ +✗ epoch is held by LP 0 in TDH.VP.ENTER/s);
  const arrows = JSON.parse(explorePerfetto(shrunk)).traceEvents.filter(({ ph }) => ph === "s");
  expect(arrows).toMatchObject([{ name: "epoch" }, { name: "epoch" }]);
});

test("a recording begins again when the bodies run out of work, until it meets the race", async () => {
  const { result } = await record({ scenario: "vp-init-parallel", seconds: 200 }, "unwritten.json");
  expect(result.violations).toMatchObject([{ message: expect.stringContaining("TDX_OPERAND_BUSY(TDR)") }]);
});

test("shards are exhausted only together", async () => {
  const scenario = conformance("litmus/accept-zap.jsonl.gz");
  const shards = [
    await explore({ scenario, shard: { index: 0, of: 2 } }),
    await explore({ scenario, shard: { index: 1, of: 2 } }),
  ];
  expect(shards.map(({ verdict }) => verdict)).toEqual(["none-found", "none-found"]);
  const merged = mergeExploreResults(shards);
  expect(merged).toMatchObject({ verdict: "exhausted", schedules: shards[0].schedules + shards[1].schedules });
  expect(merged.outcomes).toHaveLength(9);
  expect(() => mergeExploreResults([shards[0], shards[0]])).toThrow("shard 2/2 is given twice");
  expect(() => mergeExploreResults([shards[0], { ...shards[1], lps: 3 }])).toThrow("differ in lps");
});

test.each([
  [{ scenario: "kvm", schedule: 1 }, /no option "schedule".*schedules/],
  [{ scenario: "kvm", strategy: "pct", maxPreemptions: 1 }, /maxPreemptions does not apply to the strategy pct/],
  [{ scenario: "kvm", shard: { index: 3, of: 2 } }, /from 0 to 2/],
  [{ scenario: conformance("litmus/enter-track.jsonl.gz"), lps: 2 }, /lps does not apply to a litmus trace/],
  [{ scenario: conformance("prelude/boot.jsonl.gz") }, /must end in a "parallel" step/],
])("a bad request is refused: %j", (request, message) => expect(explore(request)).rejects.toThrow(message));
