// Installs the package as a stranger would, in a folder with a space in its name, and uses it there.
//   node scripts/check-package.js [tarball|git]
import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";

const checkout = resolve(import.meta.dirname, "..");
const project = mkdtempSync(join(tmpdir(), "tdxsim user "));
const run = (command, ...args) =>
  execFileSync(command, args, { cwd: project, stdio: ["ignore", "inherit", "inherit"] });

function source() {
  if (process.argv[2] === "git") return `git+${pathToFileURL(checkout)}`;
  run("npm", "pack", "--silent", checkout);
  return `./${readdirSync(project).find((file) => file.endsWith(".tgz"))}`;
}

const USER_TEST = `
import { bootHost, createPlatform, explore, stress } from "tdxsim";
import { expect, test } from "vitest";

test("a script", () => {
  const platform = createPlatform();
  const { tdr } = bootHost(platform).buildTd(platform.lp(0));
  expect(platform.lp(0).call("TDH.MEM.TRACK", { tdr }).status).toBe("TDX_SUCCESS");
});

test("scenarios", { timeout: 120_000 }, async () => {
  expect((await stress({ scenario: "retry-policy.ts", calls: 1000 })).violations).toEqual([]);
  expect((await explore({ scenario: "race.js" })).verdict).toBe("found");
});
`;

try {
  // No "type": "module", as npm init leaves it.
  writeFileSync(join(project, "package.json"), '{ "private": true }\n');
  run("npm", "install", "--no-audit", "--no-fund", source(), "vitest@4", "typescript", "@types/node@20");
  cpSync(join(project, "node_modules/tdxsim/examples"), project, { recursive: true });
  writeFileSync(join(project, "user.test.ts"), USER_TEST);

  run("npx", "tdxsim", "stress", "--seconds", "1");
  run("npx", "tdxsim", "stress", "retry-policy.ts", "--calls", "1000");
  run("npx", "tdxsim", "explore", "race.js", "--set", "fixed=true", "--strategy", "exhaustive");
  run(
    "npx",
    "tsc",
    "--noEmit",
    "--strict",
    "--isolatedModules",
    "--module",
    "nodenext",
    "--types",
    "node",
    "retry-policy.ts",
  );
  run("npx", "vitest", "run");
} finally {
  rmSync(project, { recursive: true, force: true });
}
