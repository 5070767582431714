import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { leavesPage, PAGE } from "../../scripts/leaves-page.js";

test("docs/leaves.md is what `node scripts/leaves-page.js` writes", async () => {
  expect(readFileSync(PAGE, "utf8").replaceAll("\r\n", "\n")).toBe(await leavesPage());
});
