import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { replay } from "../../src/replay/replay.js";
import { readTextFile } from "../../src/replay/text-file.js";
import { updateTraces } from "../../src/replay/update.js";
import { conformance } from "../support/conformance.js";
import { BOOT, create, HEADER, SAVED_AS, scratchFolder } from "./scratch.js";

const write = scratchFolder();

async function updated(lines: string[]) {
  const { files } = await updateTraces([write("trace.jsonl", [HEADER, BOOT, ...lines])]);
  return Buffer.from(files[0].contents).toString().trimEnd().split("\n").slice(2);
}

test("gives back a recording from which the expectations were taken", async () => {
  const recorded = readTextFile(conformance("lifecycle/block-track-remove.jsonl.gz")).text.trim().split("\n").slice(1);
  const steps = recorded.map((line) => JSON.parse(line.replace("../", conformance(""))));
  const bare = steps.map(({ out, exit, entered, status, ...step }) => JSON.stringify(step));
  const { files } = await updateTraces([write("bare.jsonl", [HEADER, ...bare])]);
  const filled = write("filled.jsonl", files[0].contents);
  expect(
    readFileSync(filled, "utf8")
      .trim()
      .split("\n")
      .slice(1)
      .map((line) => JSON.parse(line)),
  ).toEqual(steps);
  expect((await replay([filled])).failed).toBe(0);
  expect((await updateTraces([filled])).files).toEqual([]);
});

test("keeps notes, saved names, spelling, spacing and the choice of registers", async () => {
  const rdmd = '"op": "seamcall", "lp": 0, "leaf": "tdh_phymem_page_rdmd", "in": {"rcx": "$tdr"}';
  expect(
    await updated([
      create(0, 0, { save: { rcx: "tdr", rdx: "key" }, note: 'a "note", {é}' }),
      "",
      create(0, 0, { out: { rax: "0x0", rdx: "$key" } }),
      `{ ${rdmd}, "entered": true, "status": "TDX_OPERAND_BUSY" }`,
      '{"op":"read","pa":"0x1000000","len":2}',
    ]),
  ).toEqual([
    create(0, 0, { save: { rcx: "tdr", rdx: "key" }, note: 'a "note", {é}', out: { rax: "0x0" } }),
    "",
    create(0, 0, { out: { rax: "0xc000030000000001", rdx: "$key" }, status: "TDX_PAGE_METADATA_INCORRECT" }),
    `{ ${rdmd},"out":{"rax":"0x0","rcx":"0x4","rdx":"0x0","r8":"0x0","r9":"0x0","r10":"0x0","r11":"0x0"}}`,
    '{"op":"read","pa":"0x1000000","hex":"0010"}',
  ]);
});

test.each(Object.keys(SAVED_AS))("keeps the form %s", async (form) => {
  const trace = (more: string) => SAVED_AS[form](`${HEADER}\n{"op":"read","pa":"0x0",${more}}\n`);
  const { files } = await updateTraces([write("form.jsonl", trace('"len":1'))]);
  expect(files[0].contents).toEqual(trace('"hex":"00"'));
});

test("leaves a trace alone whose hold is never reached, or whose include fails", async () => {
  const failing = write("failing.jsonl", [HEADER, '{"op":"read","pa":"0x0","hex":"01"}']);
  const { result, files } = await updateTraces([
    write("unheld.jsonl", [HEADER, BOOT, create(0, 0), create(0, 1, { hold: { lock: "rtmr" } })]),
    write("outer.jsonl", [HEADER, JSON.stringify({ op: "include", file: failing }), create(0, 0)]),
  ]);
  expect(files).toEqual([]);
  expect(result.mismatches).toMatchObject([{ expected: "parked at rtmr" }, { file: failing }]);
});
