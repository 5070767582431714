import { test } from "vitest";
import { conformance, expectToReplay } from "../../support/conformance.js";

test("bring-up, shutdown and update answer as recorded", () => expectToReplay(conformance("system")));
