import { test } from "vitest";
import { conformance, expectToReplay } from "../../support/conformance.js";

test.each(["memory", "conflicts"])("the recordings in %s replay", (family) => expectToReplay(conformance(family)));
