import { test } from "vitest";
import { conformance, expectToReplay } from "../../support/conformance.js";

test.each(["migration", "conflicts-migration", "interop"])("the %s recordings replay", (family) =>
  expectToReplay(conformance(family)),
);
