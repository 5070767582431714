import { test } from "vitest";
import { conformance, expectToReplay } from "../../support/conformance.js";

test.each(["lifecycle", "td", "field"])("%s answers as recorded", (family) => expectToReplay(conformance(family)));
