import { expect, test } from "vitest";
import { resolveFeatures } from "../../../src/abi/profiles.js";
import { machineConfig } from "../../../src/hw/config.js";
import { domainCount, domainOf } from "../../../src/module/phymem/write-back.js";

test.each([
  { lps: 1, packages: 1, domains: [0] },
  { lps: 3, packages: 2, domains: [0, 1, 2] },
  { lps: 5, packages: 1, domains: [0, 0, 0, 1, 1] },
  { lps: 8, packages: 2, domains: [0, 0, 1, 1, 2, 2, 3, 3] },
])("every write-back domain of $lps LPs in $packages packages has an LP", ({ lps, packages, domains }) => {
  const config = machineConfig({ lps, packages, features: resolveFeatures(undefined, ["WBINVD_DOMAINS"]) });
  expect(domains.map((_, lp) => domainOf(config, lp))).toEqual(domains);
  expect(domainCount(config)).toBe(new Set(domains).size);
});
