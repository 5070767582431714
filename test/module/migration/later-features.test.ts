import { fileURLToPath } from "node:url";
import { test } from "vitest";
import { expectToReplay } from "../../support/conformance.js";

test.each([
  "s4",
  "partitioned-td-migration",
  "ve-reduction/migration.jsonl",
  "maxgpa-virt/migration.jsonl",
  "act/migration.jsonl",
])("%s answers as the specification says", (path) =>
  expectToReplay(fileURLToPath(new URL(`../../spec-traces/${path}`, import.meta.url))),
);
