import { describe, expect, test } from "vitest";
import { conflictsOf } from "../../src/conflicts/conflicts.js";
import { conflictsResultSchema } from "../../src/conflicts/schema.js";
import { readJsonFile } from "../../src/replay/json-input.js";
import { renderConflicts } from "../../src/report/conflicts.js";
import { conflictsPage } from "../../src/report/conflicts-page.js";
import { conformance } from "../support/conformance.js";

interface Recorded {
  holder: string;
  contender: string;
  outcome: string;
  operand: string | null;
  alone?: string;
  trace: string;
}

const plainName = (name: string) => (name === "running VCPU" ? "running-vcpu" : name.split(" ")[0]);
const triple = ({ holder, contender, operand }: Pick<Recorded, "holder" | "contender" | "operand">) =>
  `${plainName(holder)} ${plainName(contender)} ${operand}`;

const recorded = (readJsonFile(conformance("conflict-matrix.json.gz")) as Recorded[]).filter(
  ({ outcome }) => outcome === "TDX_OPERAND_BUSY",
);
const everything = conflictsOf([], {});
const busy = everything.conflicts.filter(({ outcome }) => outcome === "TDX_OPERAND_BUSY");
const between = (holder: string, contender: string) =>
  everything.conflicts.filter((each) => each.holder === holder && each.contender === contender);

describe("against the recorded matrix", () => {
  test("finds every holder, contender and operand", () => {
    const found = new Set(busy.map(triple));
    expect(recorded.length).toBeGreaterThan(2000);
    expect(recorded.map(triple).filter((each) => !found.has(each))).toEqual([]);
  });

  test("hides none whose contender succeeded alone", () => {
    const shown = new Set(busy.filter(({ failsAnyway }) => !failsAnyway).map(triple));
    const real = recorded.filter(({ alone, trace }) => alone === undefined && !trace.includes("/case-"));
    expect(real.map(triple).filter((each) => !shown.has(each))).toEqual([]);
  });
});

test("says in which relation, and finds none where locks are shared", () => {
  const relations = (holder: string, contender: string) =>
    new Set(
      between(holder, contender).flatMap((each) => (each.failsAnyway ? [] : `${each.operand}: ${each.relation}`)),
    );
  expect(relations("TDH.MEM.PAGE.AUG", "TDH.MEM.PAGE.AUG")).toEqual(
    new Set(["RCX: same GPA", "R8: same page", "R8: page within a large page"]),
  );
  expect(relations("TDH.MEM.PAGE.AUG", "TDH.MEM.RANGE.BLOCK")).toEqual(new Set(["SEPT_TREE: same TD"]));
  expect(between("TDH.MEM.TRACK", "TDH.MEM.PAGE.REMOVE")).toEqual([]);
  expect(between("TDH.VP.ENTER", "TDH.VP.RD")).toEqual([]);
});

test("finds the conflicts that no operand tells of", () => {
  expect(between("running-vcpu", "TDH.MEM.TRACK")).toMatchObject([
    { outcome: "TDX_PREVIOUS_TLB_EPOCH_BUSY", lock: null },
  ]);
  expect(between("TDH.SYS.INIT", "TDH.SYS.INIT")).toMatchObject([{ outcome: "TDX_SYS_BUSY", lock: "global" }]);
  expect(between("TDG.MEM.PAGE.ACCEPT", "TDH.EXPORT.BLOCKW")).toMatchObject([
    { outcome: "TDX_SUCCESS", entry: "SEPT_ENTRY_BUSY_HOST_PRIORITY" },
  ]);
});

test("a call that would have failed anyway is marked, and shown only on request", () => {
  const conflicts = between("running-vcpu", "TDH.MNG.VPFLUSHDONE");
  expect(conflicts).toMatchObject([{ failsAnyway: true, alone: "TDX_FLUSHVP_NOT_DONE" }]);
  const result = { ...everything, leaves: ["running-vcpu", "TDH.MNG.VPFLUSHDONE"] as const, conflicts };
  expect(renderConflicts(result, false)).not.toContain("TDX_OPERAND_BUSY");
  expect(renderConflicts(result, true)).toContain("TDX_OPERAND_BUSY(RCX)");
});

test("a leaf is searched both ways, on the module that was asked for", () => {
  const pair = ["TDH.PHYMEM.CACHE.WB", "TDH.MNG.CREATE"];
  expect([...between(pair[0], pair[1]), ...between(pair[1], pair[0])]).toHaveLength(2);
  // This profile needs no cache write-back, so that leaf takes no lock.
  const { conflicts } = conflictsOf(["tdh_mng_create"], { profile: "abi-005" });
  expect(conflicts.filter((each) => [each.holder, each.contender].includes("TDH.PHYMEM.CACHE.WB"))).toEqual([]);
  expect(conflicts.map(triple)).toEqual(
    expect.arrayContaining(["TDH.MNG.CREATE TDH.MNG.KEY.FREEID KOT", "TDH.MNG.KEY.FREEID TDH.MNG.CREATE KOT"]),
  );
});

test("the fixtures suit a module with cache domains and without updates", () => {
  const pair = ["TDH.PHYMEM.CACHE.WB", "TDH.PHYMEM.CACHE.WB"];
  const { conflicts } = conflictsOf(pair, { features: ["WBINVD_DOMAINS", "no-TD_PRESERVING"] });
  expect(conflicts).toMatchObject([{ operand: "WBCACHE" }]);
});

test("refuses a leaf that does not exist, or not on this module", () => {
  expect(() => conflictsOf(["TDH.MEM.TRAK"], {})).toThrow("did you mean TDH.MEM.TRACK?");
  expect(() => conflictsOf(["TDH.SYS.S4_END"], {})).toThrow("add --feature S4");
});

test("the page has a cell for each pair, with its status", () => {
  const page = conflictsPage(everything, false);
  const row = page.split('<th scope="row">').find((each) => each.startsWith('<a href="#TDH.MEM.TRACK"'));
  expect(row).toContain("TDH.VP.ENTER: TDX_OPERAND_BUSY(TD_EPOCH), same TD");
  expect(row?.split("</tr>")[0].match(/<td/g)).toHaveLength(page.match(/<th scope="col"><span>/g)?.length ?? 0);
});

test("a saved result reads back the same", () => {
  expect(conflictsResultSchema.parse(JSON.parse(JSON.stringify(everything)))).toEqual(everything);
});
