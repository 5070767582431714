import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { beforeAll, describe, expect, test } from "vitest";
import { withReplay } from "../../src/replay/replay.js";
import { conformance } from "../support/conformance.js";
import { listenToLocks } from "./lock-listener.js";

/** Between them these reach every record. */
const TRACES = [
  "conflicts/vp-enter-zero-step",
  "lifecycle/whole-life",
  "memory/debug-read-write",
  "memory/interrupt-accept-then-host",
  "memory/interrupt-not-polled",
  "memory/page-1g",
  "memory/reclaim-after-resize",
  "metadata/guest-sys-rd",
  "metadata/guest-sys-rdall",
  "metadata/mixed-access",
  "metadata/write-masks",
  "migration/abort-after-failure",
  "migration/abort-paused",
  "migration/pending-pages",
  "migration/update-tampered",
  "partitioning/alias-pending-blocked",
  "partitioning/invgla-interrupted",
  "partitioning/no-l2-vms",
  "partitioning/promote-after-alias-removed",
  "partitioning/random-walk-1",
  "partitioning/sept-add-3-vms",
  "servtd/prebind-operands",
  "system/bring-up-order",
  "system/sys-rdall",
  "system/update-live-td",
  "td/tdr-operand",
  "td/verify-report",
];

const RECORDS = JSON.parse(gunzipSync(readFileSync(conformance("lock-footprints.json.gz"))).toString()).map(
  (record) => ({ ...record, locks: record.locks.flatMap((lock) => Array(lock.count ?? 1).fill(lock)) }),
);

const nameOf = ({ leaf, variant }) => (variant === null ? leaf : `${leaf} (${variant})`);
const locksOf = (name) => RECORDS.find((record) => nameOf(record) === name).locks;

/** A record with one L2 VM, with the locks of that VM's page repeated for a second and a third. */
function withMoreVms({ leaf, locks }) {
  const end = locks.findLastIndex(({ resource }) => resource === "new page" || resource === "SEPT page") + 1;
  const page = locks.slice(end - (locks[end - 1].via === "direct" ? 1 : 3), end);
  return [page, [...page, ...page]].map((more) => ({ leaf, locks: locks.toSpliced(end, 0, ...more) }));
}

/** The same at 1 GiB, where the last lock is the large page's. */
const at1G = ({ leaf, locks }) => ({ leaf, locks: locks.with(-1, { ...locks.at(-1), lock: "pamt_1g" }) });

function reclaimOfLargePage(size) {
  const walk = locksOf(`TDH.PHYMEM.PAGE.RDMD (${size})`);
  const upgrade = { ...walk.at(-1), mode: "exclusive", via: "upgrade" };
  return { leaf: "TDH.PHYMEM.PAGE.RECLAIM", locks: [...walk, upgrade, locksOf("TDH.PHYMEM.PAGE.RECLAIM").at(-1)] };
}

const WITH_L2 = RECORDS.filter(({ variant }) => variant?.includes("one L2 VM")).flatMap((record) => [
  record,
  ...withMoreVms(record),
]);

/** The records, and the variants that they leave out but that follow from them. */
const FOOTPRINTS = [
  ...RECORDS,
  ...WITH_L2,
  ...WITH_L2.filter(({ locks }) => locks.at(-1).resource === "mapped page").map(at1G),
  ...["2M", "1G"].map(reclaimOfLargePage),
  { leaf: "TDH.MEM.SEPT.ADD", locks: locksOf("TDH.MEM.SEPT.ADD").filter(({ resource }) => resource !== "new page") },
];

function fits(taken, locks) {
  return (
    taken.length === locks.length &&
    locks.every(({ lock, mode, side, via, until = "end" }, i) => {
      const take = taken[i];
      const same = take.lock === lock && take.mode === mode && take.side === side;
      return same && take.upgrade === (via === "upgrade") && take.until.has(until);
    })
  );
}

/** The footprints that a call matches. Each entry of a GPA list must match one, together with what the call took first. */
function matchesOf(leaf, taken) {
  const footprints = FOOTPRINTS.filter((footprint) => footprint.leaf === leaf);
  const first = footprints[0]?.locks.findIndex(({ until }) => until === "next entry") ?? -1;
  if (first < 0) return footprints.filter(({ locks }) => fits(taken, locks));
  const common = taken.slice(0, first);
  if (taken.length === first) return fits(common, footprints[0].locks.slice(0, first)) ? [{ leaf }] : [];
  const starts = [...taken.keys()].filter((i) => i === first || (i > first && taken[i].lock === "sept_entry"));
  const matches = starts.map((start, n) =>
    footprints.filter(({ locks }) => fits([...common, ...taken.slice(start, starts[n + 1])], locks)),
  );
  return matches.every((each) => each.length > 0) ? matches.flat() : [];
}

/** A parked call would run on another thread. So the trace ends with its first, which goes on to its recorded end. */
function onThisThread(trace) {
  const at = trace.lines.findIndex(({ step }) => step.hold);
  if (at < 0) return trace;
  const held = trace.lines[at];
  const resume = trace.lines.slice(at).find(({ step }) => step.op === "resume" && step.lp === held.step.lp);
  return {
    ...trace,
    lines: [...trace.lines.slice(0, at), { ...held, step: { ...resume.step, ...held.step, hold: undefined } }],
  };
}

describe("the locks of successful calls", () => {
  const matched = new Set();
  const problems = new Set();
  const samples = new Map();

  beforeAll(async () => {
    const { mismatches } = await withReplay(async (run) => {
      for (const name of TRACES) {
        const trace = onThisThread(run.reader.read(conformance(`${name}.jsonl.gz`)));
        const report = (leaf, taken) => {
          const matches = matchesOf(leaf, taken);
          for (const footprint of matches) matched.add(footprint);
          samples.set(leaf, taken);
          if (matches.length > 0) return;
          problems.add(
            `${leaf}: ${taken.map(({ lock, mode, until }) => `${lock} ${mode} [${[...until]}]`).join(", ")}`,
          );
        };
        let stepsOn = null;
        await run.play(trace, (player, { step }) => {
          stepsOn ??= listenToLocks(player.platform, report, (problem) => problems.add(problem));
          stepsOn(step.lp);
          return player.play(step);
        });
      }
    });
    for (const { file, line, actual } of mismatches) problems.add(`${file}:${line}: ${actual}`);
  });

  test("each match a footprint of their leaf", () => {
    expect([...problems]).toEqual([]);
  });

  test("match every record", () => {
    expect(RECORDS.filter((record) => !matched.has(record)).map(nameOf)).toEqual([]);
  });

  test.each([
    ["in another order", (taken) => taken.toSpliced(3, 2, taken[4], taken[3])],
    ["in another mode", (taken) => taken.with(3, { ...taken[3], mode: "exclusive" })],
    ["one too few", (taken) => taken.toSpliced(3, 1)],
    ["released too soon", (taken) => taken.with(3, { ...taken[3], until: new Set(["early"]) })],
  ])("would match none if they were %s", (_, spoil) => {
    for (const leaf of ["TDH.MEM.PAGE.AUG", "TDH.VP.ENTER"]) {
      expect(matchesOf(leaf, samples.get(leaf))).not.toEqual([]);
      expect(matchesOf(leaf, spoil(samples.get(leaf)))).toEqual([]);
    }
  });
});
