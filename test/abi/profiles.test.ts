import { describe, expect, test } from "vitest";
import { InputError } from "../../src/abi/errors.js";
import { resolveFeatures } from "../../src/abi/profiles.js";

const RECORDED = 0x2e1f0fbfn;

describe("resolveFeatures", () => {
  test("the default is the recorded module", () => {
    expect(resolveFeatures()).toBe(RECORDED);
  });

  test("abi-005 lacks only sealing, signing and WBINVD_DOMAINS", () => {
    expect(resolveFeatures("abi-005")).toBe(((1n << 36n) - 1n) & ~((1n << 12n) | (1n << 15n) | (1n << 22n)));
  });

  test.each<[string[], bigint]>([
    [["ACT"], RECORDED | (1n << 14n)],
    [["non-blocking-resize"], RECORDED | (1n << 35n)],
    [["no-local_attestation"], RECORDED & ~(1n << 8n)],
    [["S4", "no-S4"], RECORDED],
    [["no-rbp-mod"], RECORDED],
    [["no-NO_RBP_MOD"], RECORDED & ~(1n << 18n)],
    [["ENHANCED_EVENT_FILTERING", "EVENT_FILTERING"], RECORDED | (1n << 24n) | (1n << 31n)],
  ])("applies %j", (changes, features) => {
    expect(resolveFeatures("tdx-1.5.06", changes)).toBe(features);
  });

  test.each<[string, string[], RegExp]>([
    ["abi-006", [], /no profile "abi-006".*abi-005/],
    ["abi-005", ["VE_REDUCTON"], /did you mean VE_REDUCTION\?/],
    ["abi-005", ["no-VE_REDUCTON"], /did you mean no-VE_REDUCTION\?/],
    ["abi-005", [""], /no feature ""/],
    ["abi-005", ["WBINVD_DOMAINS"], /exclude each other/],
    ["abi-005", ["no-TOPOLOGY_ENUM"], /VE_REDUCTION needs TOPOLOGY_ENUM/],
    ["abi-005", ["no-EVENT_FILTERING"], /ENHANCED_EVENT_FILTERING needs EVENT_FILTERING/],
    ["abi-005", ["SEALING"], /not modelled.*TDG\.MR\.KEY\.GET/],
    ["tdx-1.5.06", ["no-HOST_PRIORITY_LOCKS"], /HOST_PRIORITY_LOCKS cannot be turned off/],
    ["tdx-1.5.06", ["no-SERVICE_TD"], /TD_MIGRATION needs SERVICE_TD/],
  ])("refuses %s with %j", (profile, changes, reason) => {
    expect(() => resolveFeatures(profile, changes)).toThrow(InputError);
    expect(() => resolveFeatures(profile, changes)).toThrow(reason);
  });
});
