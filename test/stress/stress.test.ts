import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, expect, test } from "vitest";
import { InputError } from "../../src/abi/errors.js";
import { Chaos } from "../../src/stress/chaos.js";
import { stressResultSchema } from "../../src/stress/schema.js";
import { stress } from "../../src/stress/stress.js";
import { Stall } from "../../src/stress/watchdog.js";

const scenario = (name: string) => fileURLToPath(new URL(`scenarios/${name}.js`, import.meta.url));
const misbehave = (how: string, more = {}) =>
  stress({ scenario: scenario("misbehave"), set: { how }, seconds: 3600, ...more });
const total = (values: number[]) => values.reduce((sum, value) => sum + value, 0);
const folder = mkdtempSync(join(tmpdir(), "tdxsim-stress-"));
afterAll(() => rmSync(folder, { recursive: true }));

test("a run's counters, its log and the scenario's own account agree", async () => {
  const log = join(folder, "calls.jsonl");
  const listeners = process.listenerCount("SIGINT");
  const result = await stress({ scenario: scenario("contend"), lps: 2, calls: 3000, chaos: true, log, seed: 7 });

  expect(result).toMatchObject({ violations: [], lpStates: [], seed: 7, figures: { TDs: 1 }, mrtd: "ab".repeat(48) });
  expect(new Set(result.threads).size).toBe(2);
  expect(result.bodyCalls).toBeGreaterThanOrEqual(3000);
  expect(result.invariants["page-ownership"]).toBeGreaterThan(0);
  expect(stressResultSchema.parse(JSON.parse(JSON.stringify(result)))).toEqual(result);
  expect(process.listenerCount("SIGINT")).toBe(listeners);

  const [header, ...lines] = readFileSync(log, "utf8")
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(header).toMatchObject({ format: 1, scenario: "contend", lps: 2 });
  expect(lines).toHaveLength(result.calls);
  expect(lines[0].leaf).toBe("TDH.SYS.INIT");
  for (const { leaf, calls, statuses } of result.leaves) {
    expect(total(Object.values(statuses))).toBe(calls);
    for (const [status, count] of Object.entries(statuses)) {
      expect(lines.filter((line) => line.leaf === leaf && line.status === status)).toHaveLength(count);
    }
    const busy = result.busy.filter((row) => row.leaf === leaf);
    expect(total(busy.map(({ count }) => count))).toBe(statuses.TDX_OPERAND_BUSY ?? 0);
  }
  const removes = result.leaves.find(({ leaf }) => leaf === "TDH.MEM.PAGE.REMOVE");
  expect(removes.statuses.TDX_SUCCESS).toBe(result.checks.cycle);
});

test("an abort ends the run with what it has gathered", async () => {
  const controller = new AbortController();
  const onProgress = ({ calls }) => calls > 0 && controller.abort();
  const result = await stress({
    scenario: scenario("contend"),
    lps: 1,
    seconds: 3600,
    signal: controller.signal,
    onProgress,
  });
  expect(result).toMatchObject({ interrupted: true, violations: [] });
  expect(result.bodyCalls).toBeGreaterThan(0);
});

test("a cycle of host locks is found while other LPs still run", async () => {
  const { violations, lpStates, invariants } = await misbehave("cycle", { lps: 3 });
  expect(violations).toEqual([{ kind: "deadlock", message: "LPs 0, 1 each wait for a lock that the next one holds" }]);
  expect(lpStates[0]).toContain('waits for the lock "second", which LP 1 holds');
  expect(invariants).toBeNull();
});

test("a wait that nobody is left to end is a deadlock", async () => {
  const { violations, lpStates } = await misbehave("forsaken");
  expect(violations.map(({ kind }) => kind)).toEqual(["deadlock"]);
  expect(lpStates).toEqual([expect.stringContaining('the variable "step"'), expect.stringContaining("has finished")]);
});

test("a body that outlasts the run is a hang", async () => {
  const { violations, lpStates } = await misbehave("endless", { lps: 1, seconds: 0.01, hangSeconds: 1.5 });
  expect(violations.map(({ kind }) => kind)).toEqual(["hang"]);
  expect(lpStates).toHaveLength(1);
});

test("a halt is a finding even if the scenario overlooks it", async () => {
  const { violations } = await misbehave("halts");
  expect(violations).toEqual([{ kind: "halted", message: expect.stringContaining("the module has halted") }]);
});

test("a body that ends its thread is a finding", async () => {
  const { violations } = await misbehave("exits", { lps: 1 });
  expect(violations).toEqual([{ kind: "exception", message: expect.stringContaining("process.exit") }]);
});

test("a broken invariant is reported once, with the TD's state", async () => {
  const { violations, inspection } = await misbehave("corrupts", { lps: 1 });
  expect(violations.map(({ kind }) => kind)).toEqual(["child-count"]);
  expect(inspection.join("\n")).toMatch(/TD 0x40000000: .*RUNNABLE.*VCPU 0x.*Secure EPT/s);
});

test.each([
  [{}, "needs a scenario"],
  [{ scenario: "kvm", second: 1 }, "seconds"],
  [{ scenario: "kvm", seconds: 0 }, "above 0"],
  [{ scenario: "kvm", calls: 1.5 }, "whole number"],
  [{ scenario: "kvm", calls: 1, seconds: 1 }, "not by both"],
])("the request %j is refused", async (request, cause) => {
  const error = await stress(request).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toContain(cause);
});

test("chaos pauses where its seed says", () => {
  const pausesOf = (seed: number, lp: number) => {
    const chaos = new Chaos(seed, lp);
    const pause = chaos.pause.bind(chaos);
    const pauses = [];
    let checkpoint = 0;
    chaos.pause = () => pauses.push(checkpoint) && pause();
    for (; checkpoint < 2000; checkpoint++) chaos.reach();
    return pauses;
  };
  expect(pausesOf(1, 0).length).toBeGreaterThan(5);
  expect(pausesOf(1, 0)).toEqual(pausesOf(1, 0));
  expect(pausesOf(1, 0)).not.toEqual(pausesOf(2, 0));
  expect(pausesOf(1, 0)).not.toEqual(pausesOf(1, 1));
});

test("any progress ends a stall", () => {
  const stall = new Stall();
  expect([5, 5, 5, 6, 6].map((counter) => stall.after(1, counter))).toEqual([0, 1, 2, 0, 1]);
});
