import { fileURLToPath } from "node:url";
import { test } from "vitest";
import { conformance, expectToReplay } from "../../support/conformance.js";

test.each(["memory", "conflicts"])("the recordings in %s replay", (family) => expectToReplay(conformance(family)));

test.each([
  "non-blocking-resize",
  "act",
  "skip-phymem-cache-wb",
  "wbinvd-domains",
  "clflush-before-alloc",
  "tdx-connect",
])("the traces derived from the specification for %s replay", (feature) =>
  expectToReplay(fileURLToPath(new URL(`../../spec-traces/${feature}`, import.meta.url))),
);
