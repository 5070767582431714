import { expect, test } from "vitest";
import { perform } from "../../src/explore/performance.js";
import { RACES } from "../../src/scenarios/races/names.js";
import { sharedCrew } from "./support.js";

const { crew, prepare, search } = sharedCrew();

/** What shows, the fewest preemptions that it takes, and who is in the way. */
const EXPECTED = {
  "vp-init-parallel": [/TDH.VP.INIT .*TDX_OPERAND_BUSY\(TDR\)/, 1, "TDH.VP.INIT"],
  "extend-vs-vp-create": [/TDX_OPERAND_BUSY/, 1, /TDH.MR.EXTEND|TDH.VP.(CREATE|ADDCX)/],
  "zero-step-vs-fault": [/TDH.MEM.PAGE.AUG .*TDX_OPERAND_BUSY\(SEPT_TREE\)/, 2, "TDH.VP.ENTER"],
  "accept-vs-zap": [/(BLOCK|REMOVE) .*TDX_OPERAND_BUSY/, null, "TDG.MEM.PAGE.ACCEPT"],
  "track-vs-enter": [/TDH.MEM.TRACK .*TDX_OPERAND_BUSY\(TD_EPOCH\)/, 2, "TDH.VP.ENTER"],
  "host-priority-starvation": [/TDX_HOST_PRIORITY_BUSY_TIMEOUT/, 1, "host-priority"],
  "overlapping-track": [/TDX_PREVIOUS_TLB_EPOCH_BUSY/, 1, "running-vcpu"],
  "ignored-busy-block": [/TDH.MEM.PAGE.DEMOTE .*TDX_GPA_RANGE_NOT_BLOCKED/, 1, "TDH.MEM.PAGE.AUG"],
  "demote-livelock": [/TDX_INTERRUPTED_RESTARTABLE/, 0, null],
  "key-table-contention": [/TDX_OPERAND_BUSY\(KOT\)/, 1, /TDH.MNG|TDH.PHYMEM.CACHE.WB/],
  "blockw-vs-track": [/after its export/, 2, null],
};

test.each(RACES)("%s is found, shrunk and shown again, and its remedy works", async (scenario) => {
  const [message, preemptions, holder] = EXPECTED[scenario];
  const scene = await prepare({ scenario });
  const { finding, report } = await search({ scenario }, scene);
  expect(finding.message).toMatch(message);
  expect(finding.preemptions).toBe(preemptions ?? (finding.message.includes("BLOCK") ? 1 : 2));
  const holders = finding.interleaving.flatMap(({ busy }) => (busy ? [busy.holder] : []));
  expect(holders).not.toContain(null);
  if (holder !== null) expect(holders.at(-1)).toMatch(holder);

  const { script, steps } = report.take;
  const again = await perform(crew, scene, { kind: "follow", script, steps, expected: null, shrink: false });
  expect(again.finding.interleaving).toEqual(finding.interleaving);
  expect(again.report.misfit).toBeNull();

  const fixed = await search({ scenario, set: { fixed: true }, schedules: Math.max(100, 2 * report.schedules) });
  expect(fixed.finding).toBeNull();
});

test("an exhaustive search that is too long to finish still finds a simple fault", async () => {
  const { finding } = await search({ scenario: "overlapping-track", strategy: "exhaustive", schedules: 5000 });
  expect(finding.message).toMatch(/TDX_PREVIOUS_TLB_EPOCH_BUSY/);
});

test.each([
  ["kvm", 3, 100],
  ["migrate", 2, 3],
])("a small %s shows nothing", async (scenario, lps, schedules) => {
  const { finding, report } = await search({ scenario, lps, schedules });
  expect([finding, report.schedules]).toEqual([null, schedules]);
});
