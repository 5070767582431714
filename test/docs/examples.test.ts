import { spawnSync } from "node:child_process";
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { afterAll, describe, expect, test } from "vitest";

const root = resolve(import.meta.dirname, "../..");
const read = (file) => readFileSync(join(root, file), "utf8");
const blocksOf = (file, language) =>
  [...read(file).matchAll(new RegExp(`^ *\`\`\`${language}\n(.*?)^ *\`\`\``, "gms"))].map(([, code]) => code);

/** A user's project, in which `tdxsim` is installed. */
const project = mkdtempSync(join(tmpdir(), "tdxsim docs "));
mkdirSync(join(project, "node_modules"));
symlinkSync(root, join(project, "node_modules/tdxsim"), "junction");
symlinkSync(join(root, "examples"), join(project, "examples"), "junction");
afterAll(() => rmSync(project, { recursive: true }));

function node(...args) {
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd: project, encoding: "utf8" });
  return { status, output: stdout + stderr };
}

const tdxsim = (line) => node(join(root, "dist/cli/main.js"), ...line.split(" "));
const ended = (status, words) => ({ status, output: expect.stringContaining(words) });

function saved(name, code) {
  writeFileSync(join(project, name), code);
  return name;
}

describe("the examples", () => {
  test("the first script", () => {
    const output = "with the VCPU inside: TDX_TLB_TRACKING_NOT_DONE(RCX)\nafter the IPI: TDX_SUCCESS\n";
    expect(node("examples/first-script.js")).toEqual({ status: 0, output });
  });

  test("the retry policy holds, and would not with one attempt", () => {
    expect(tdxsim("stress examples/retry-policy.ts --calls 2000")).toEqual(ended(0, "no violations"));
    expect(tdxsim("explore examples/retry-policy.ts --set attempts=1")).toEqual(ended(1, "TDX_OPERAND_BUSY"));
  });

  test("the race is found, and its fix holds under every schedule", () => {
    expect(tdxsim("explore examples/race.js")).toEqual(ended(1, "TDX_OPERAND_BUSY(SEPT_TREE)"));
    expect(tdxsim("explore examples/race.js --set fixed=true --strategy exhaustive")).toEqual(ended(0, "exhausted"));
  });

  test("the litmus trace", () => {
    expect(tdxsim("explore examples/litmus.jsonl")).toEqual(ended(0, "3 outcomes"));
  });
});

describe("the manual", () => {
  test("the README's scenario has the race that it is said to, and the fix", () => {
    const file = saved("track.mjs", blocksOf("README.md", "js")[0]);
    expect(tdxsim(`explore ${file}`)).toEqual(ended(1, "TDX_OPERAND_BUSY(TD_EPOCH)"));
    expect(tdxsim(`explore ${file} --set fixed=true --strategy exhaustive`)).toEqual(ended(0, "exhausted"));
  });

  test("the guide's script prints what its comment says, and its scenario passes", () => {
    const [script, scenario] = blocksOf("docs/scenarios.md", "js");
    const printed = /console\.log.*\/\/ (.*)/.exec(script)[1];
    expect(node(saved("script.mjs", script))).toEqual({ status: 0, output: `${printed}\n` });
    expect(tdxsim(`stress ${saved("trackers.mjs", scenario)} --calls 1000`)).toEqual(ended(0, "no violations"));
  });

  test("the handler that CONTRIBUTING shows is the real one", () => {
    const squeeze = (code) => code.replace(/\s+/g, " ").trim();
    expect(squeeze(read("src/module/mem/track.ts"))).toContain(squeeze(blocksOf("CONTRIBUTING.md", "ts")[0]));
  });

  test("every link leads somewhere", () => {
    const pages = ["README.md", "CONTRIBUTING.md", ...readdirSync(join(root, "docs")).map((page) => `docs/${page}`)];
    const links = pages
      .filter((page) => page.endsWith(".md"))
      .flatMap((page) =>
        [...read(page).matchAll(/\]\((?!https?:)([^)#]+)/g)].map(([, target]) => join(dirname(page), target)),
      );
    expect(links.length).toBeGreaterThan(10);
    expect(links.filter((target) => !existsSync(join(root, target)))).toEqual([]);
  });

  test.each(["", "stress", "explore", "replay", "conflicts", "explain", "bench", "report", "list"])(
    "tdxsim %s --help has an example",
    (command) => {
      expect(tdxsim(`${command} --help`.trim())).toEqual({
        status: 0,
        output: expect.stringMatching(/Examples?:\n.*tdxsim /),
      });
    },
  );
});
