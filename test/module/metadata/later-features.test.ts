import { readdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { test } from "vitest";
import { expectToReplay } from "../../support/conformance.js";

const folder = fileURLToPath(new URL("../../spec-traces", import.meta.url));
const traces = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((path) =>
  /metadata-.*\.jsonl$/.test(path),
);

test.each(traces)("%s answers as the specification says", (path) => expectToReplay(join(folder, path)));
