import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { expect, test } from "vitest";

/** From the top down. A room may import from its own row and from those below. */
const ROOMS = [
  ["cli", "index.ts"],
  ["report"],
  ["stress", "explore", "replay", "conflicts", "explain", "bench"],
  ["runner"],
  ["scenarios"],
  ["host"],
  ["api"],
  ["analysis"],
  ["lp"],
  ["module"],
  ["locks"],
  ["hw"],
  ["checkpoint"],
  ["abi"],
];

/** These are written as a user would write them. */
const ONLY = { scenarios: ["scenarios", "host", "api", "abi"], host: ["host", "api", "abi"] };

const src = new URL("../src/", import.meta.url);
const files = readdirSync(src, { recursive: true, encoding: "utf8" })
  .map((file) => file.replaceAll("\\", "/"))
  .filter((file) => file.endsWith(".ts"));
const roomOf = (file) => file.split("/")[0];
const rowOf = (room) => ROOMS.findIndex((row) => row.includes(room));

function forbiddenImports(file, text) {
  const room = roomOf(file);
  return [...text.matchAll(/(?:from|import\(?) ?"(\.[^"]+)"/g)]
    .map(([, specifier]) => posix.join(posix.dirname(file), specifier))
    .filter((target) => rowOf(roomOf(target)) < rowOf(room) || !(ONLY[room]?.includes(roomOf(target)) ?? true))
    .map((target) => `${file} imports ${target}`);
}

test("every source file is in a known room", () => {
  expect(files.filter((file) => rowOf(roomOf(file)) < 0)).toEqual([]);
});

test("imports point only down", () => {
  expect(files.flatMap((file) => forbiddenImports(file, readFileSync(new URL(file, src), "utf8")))).toEqual([]);
});

test.each([
  ["locks/epoch.ts", "../module/call.js"],
  ["host/vm.ts", "../module/call.js"],
  ["cli/main.ts", "../index.js"],
])("the rule would catch %s importing %s", (file, specifier) => {
  expect(forbiddenImports(file, `import { x } from "${specifier}";`)).toHaveLength(1);
});
