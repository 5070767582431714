import { expect, test } from "vitest";
import { InputError } from "../../src/index.js";
import { planRun } from "../../src/runner/plan.js";

test("options come as text and take their default's type", async () => {
  const { plan } = await planRun({ scenario: "kvm", set: { pages: "3", retry: "spin" } });
  expect(plan.options).toEqual({ vcpus: 0, pages: 3, retry: "spin", "page-order": "page" });
});

test("what is left out grows to what the scenario needs", async () => {
  const { platform } = (await planRun({ scenario: "page-cycle", lps: 40 })).plan;
  expect(platform).toMatchObject({ lps: 40, memoryGiB: 43, keyIds: 41 });
});

test.each([
  [{ scenario: "kmv" }, /neither a scenario's name nor a file.*kvm/],
  [{ scenario: "kvm", set: { page: "3" } }, /no option "page".*pages/],
  [{ scenario: "kvm", set: { pages: "0" } }, /whole number from 1 up to 4096, not "0"/],
  [{ scenario: "kvm", set: { pages: "" } }, /whole number/],
  [{ scenario: "kvm", set: { retry: "pray" } }, /one of .*kick/],
  [{ scenario: "accept-vs-zap", set: { fixed: "yes" } }, /true or false/],
  [{ scenario: "accept-vs-zap", lps: 1 }, /at least 2 LPs/],
  [{ scenario: "kvm", lps: 1025 }, /lps must be .* to 1024/],
  [{ scenario: "page-cycle", lps: 8, memoryGiB: 4 }, /at least 11 GiB/],
  [{ scenario: "hibernate", features: ["no-s4"] }, /needs the feature S4/i],
  [{ scenario: "kvm", firmware: "." }, /cannot read the firmware \.: it is not a file/],
])("%j is refused with its cause", async (request, cause) => {
  const error = await planRun(request).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(cause);
});
