import { mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, expect, test } from "vitest";
import { followSchedule } from "../../src/explore/rerun.js";
import { isScheduleFile, readSchedule, scheduleText } from "../../src/explore/schedule-file.js";
import { conformance } from "../support/conformance.js";
import { sharedCrew } from "./support.js";

const { crew } = sharedCrew();
const folder = mkdtempSync(join(tmpdir(), "tdxsim-schedules-"));
afterAll(() => rmSync(folder, { recursive: true }));

// These files stand for those that users keep. Never write them again: a release must read them as they are.
const fixture = (name: string) => fileURLToPath(new URL(`schedules/${name}.json`, import.meta.url));
const saved = (name = "format-1") => readSchedule(fixture(name));
const follow = (schedule) => followSchedule(crew, "file", schedule, false, {});

test.each(["format-1", "format-1-interrupts", "format-1-between-locks"])("%s still shows its finding", async (name) => {
  const { finding } = await follow(saved(name));
  expect(finding.kind).toBe(saved(name).finding.kind);
});

test.each([-2, 1])("a switch between two lock operations survives %d checkpoints more", async (more) => {
  const schedule = saved("format-1-between-locks");
  const turns = schedule.turns.map((turn) =>
    turn.until?.[2] > 0 ? { ...turn, until: turn.until.with(2, turn.until[2] - more) } : turn,
  );
  const older = { ...schedule, turns, steps: schedule.steps - more };
  expect((await follow({ ...older, finding: null }).catch(() => ({ finding: null }))).finding).toBeNull();
  expect((await follow(older)).finding.kind).toBe("lost-write");
});

test("a schedule that no longer fits says where", async () => {
  const schedule = saved();
  const fixed = { ...schedule, scenario: { ...schedule.scenario, options: { fixed: true } } };
  await expect(follow(fixed)).rejects.toThrow(/no longer fits track-vs-enter.*in turn 3 .*its call 2, TDH.VP.ENTER/);
  await expect(follow({ ...schedule, turns: [{ lp: 7 }] })).rejects.toThrow(/runs nothing on LP 7/);
});

test("a schedule whose fault has been mended shows nothing", async () => {
  const schedule = saved("format-1-interrupts");
  const { finding, report } = await follow({
    ...schedule,
    scenario: { ...schedule.scenario, options: { fixed: true } },
  });
  expect([finding, report.misfit]).toEqual([null, null]);
});

test("a schedule finds its scenario after their folder has moved", () => {
  mkdirSync(join(folder, "here/kept"), { recursive: true });
  const [path, file] = [join(folder, "here/mine.js"), join(folder, "here/kept/race.json")];
  writeFileSync(path, "");
  writeFileSync(file, scheduleText({ ...saved(), scenario: { ...saved().scenario, path } }, file));
  renameSync(join(folder, "here"), join(folder, "there"));
  expect(readSchedule(join(folder, "there/kept/race.json")).scenario.path).toBe(join(folder, "there/mine.js"));
  rmSync(join(folder, "there/mine.js"));
  expect(() => readSchedule(join(folder, "there/kept/race.json"))).toThrow(/needs .*mine.js/);
});

test.each([
  [(text) => text.replace('"schedule": 1', '"schedule": 2'), /has format 2.*update tdxsim/],
  [(text) => text.slice(0, 300), /cut off/],
  [(text) => text.replace(/"lp": ?1/, '"lp": -1'), /"turns.\d.lp" must be at least 0/],
  [(text) => text.replace('"scenario"', '"other"'), /either "scenario" or "litmus"/],
])("a damaged schedule is refused: %#", (damage, message) => {
  const file = join(folder, "damaged.json");
  writeFileSync(file, damage(readFileSync(fixture("format-1"), "utf8")));
  expect(isScheduleFile(file)).toBe(true);
  expect(() => readSchedule(file)).toThrow(message);
});

test("a trace is not taken for a schedule", () => {
  const file = join(folder, "trace.json");
  writeFileSync(file, '{"trace":1,"about":"a \\"schedule\\": 1"}\n');
  expect([file, conformance("litmus/enter-track.jsonl.gz"), folder].map(isScheduleFile)).toEqual([false, false, false]);
});
