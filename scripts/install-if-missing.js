// Lets `npm start` and `npm test` work on a fresh clone.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";

if (!existsSync(new URL("../node_modules/typescript", import.meta.url))) {
  const { status } = spawnSync("npm ci --include=dev --ignore-scripts", { stdio: ["ignore", 2, 2], shell: true });
  process.exit(status ?? 1);
}
