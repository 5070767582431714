// Compiles src/ into an empty dist/, so that a deleted source file leaves nothing behind.
import { execFileSync } from "node:child_process";
import { chmodSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { linkCore } from "./link-core.js";

const path = (relative) => fileURLToPath(new URL(`../${relative}`, import.meta.url));

rmSync(path("dist"), { recursive: true, force: true });
try {
  // The report page's script is a project of its own, so that the DOM's types stay out of the rest.
  for (const project of ["", "src/report/browser"]) {
    execFileSync(process.execPath, [path("node_modules/typescript/bin/tsc"), "-p", path(project)], {
      stdio: "inherit",
    });
  }
} catch {
  process.exit(1);
}
await linkCore(path("dist"));
chmodSync(path("dist/cli/main.js"), 0o755);
