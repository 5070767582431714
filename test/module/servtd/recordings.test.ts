import { test } from "vitest";
import { conformance, expectToReplay } from "../../support/conformance.js";

test("the servtd recordings replay", () => expectToReplay(conformance("servtd")));
