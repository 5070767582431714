import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { CLI, HEADER, INIT, scratchFolder, tdxsim } from "./scratch.js";

const write = scratchFolder();

test("bad input exits with 2 and one message", () => {
  const file = write("bad.jsonl", [HEADER, '{"op":"wait"}']);
  expect(tdxsim(["replay", file])).toMatchObject({
    status: 2,
    stdout: "",
    stderr: `error: ${file}:2: "usec" is missing\n`,
  });
});

test("on stdin, the exit code tells of mismatches and bad lines", () => {
  expect(tdxsim(["replay", "-"], INIT.replace("}", ',"entered":true}')).status).toBe(1);
  expect(tdxsim(["replay", "-"], `{}\n${INIT}`)).toMatchObject({
    status: 2,
    stderr: 'error: stdin:1: "op" is missing\n',
  });
});

test("the C client boots the module and holds a call", () => {
  const source = (name: string) => fileURLToPath(new URL(`../../examples/c-client/${name}`, import.meta.url));
  const demo = write("demo", "");
  execFileSync("cc", ["-std=c11", "-Wall", "-Wextra", "-Werror", "-o", demo, source("demo.c"), source("tdxsim.c")]);
  const output = execFileSync(demo, [process.execPath, CLI, "replay", "-"], { encoding: "utf8" });
  expect(output.match(/0x\w+/g)).toEqual(["0x40000000", "0x80000200000000ba", "0x0", "0x0"]);
});

test("--update writes no file unless all could be read", () => {
  const text = `${HEADER}\n{"op":"read","pa":"0x0","len":1}\n`;
  const good = write("good.jsonl", text);
  expect(tdxsim(["replay", "--update", good, write("bad.jsonl", [HEADER, "{"])]).status).toBe(2);
  expect(readFileSync(good, "utf8")).toBe(text);
  expect(tdxsim(["replay", "--update", good]).stdout).toContain("1 line changed");
  expect(readFileSync(good, "utf8")).toBe(text.replace('"len":1', '"hex":"00"'));
});
