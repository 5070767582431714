import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, expect, test } from "vitest";
import { HOSTILE } from "../report/sample-run.js";

const path = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));
const cwd = mkdtempSync(join(tmpdir(), "tdxsim-cli-"));
afterAll(() => rmSync(cwd, { recursive: true }));

const tdxsim = (...args: string[]) =>
  spawnSync(process.execPath, [path("../../dist/cli/main.js"), ...args], { cwd, encoding: "utf8" });
const read = (file: string) => readFileSync(join(cwd, file), "utf8");

test("a body that throws is a finding in every output, and in `report`, with its text kept as text", () => {
  const outputs = ["json", "html", "perfetto", "junit", "log"].flatMap((kind) => [`--${kind}`, `run.${kind}`]);
  const run = tdxsim("stress", path("../stress/scenarios/misbehave.js"), ...outputs);
  expect([run.status, run.stderr]).toEqual([1, ""]);
  expect(run.stdout).toContain(`${HOSTILE}: 1 violation`);
  expect(run.stdout).toMatch(/exception: LP 1: RangeError: .*\\x1b\[2J.*LP 0 runs the host.*LP 1 runs the host/s);
  expect(run.stdout).not.toContain("\x1b");

  expect(JSON.parse(read("run.json"))).toMatchObject({
    format: 1,
    scenario: HOSTILE,
    violations: [{ kind: "exception" }],
  });
  expect(JSON.parse(read("run.perfetto")).traceEvents[0].args.name).toBe(HOSTILE);
  expect(JSON.parse(read("run.log").split("\n")[0]).scenario).toBe(HOSTILE);
  for (const kind of ["html", "perfetto", "junit"]) expect(read(`run.${kind}`)).not.toContain("<img");

  const again = tdxsim("report", "run.json", "--json", "-", "--junit", "again.junit");
  expect(again.status).toBe(1);
  expect(JSON.parse(again.stdout)).toEqual(JSON.parse(read("run.json")));
  expect(read("again.junit")).toBe(read("run.junit"));
});

test("an output that cannot be written is refused before the run", () => {
  const run = tdxsim("stress", "--seconds", "3600", "--log", "early.log", "--html", "no/such/folder.html");
  expect([run.status, run.stdout]).toEqual([2, ""]);
  expect(run.stderr).toMatch(/^error: cannot write no\/such\/folder.html: .*\n$/);
  expect(existsSync(join(cwd, "early.log"))).toBe(false);
});
