import { expect, test } from "vitest";
import { converse, type Reply } from "../../src/replay/dialogue.js";
import { readTextFile } from "../../src/replay/text-file.js";
import { conformance } from "../support/conformance.js";
import { BOOT, create, HEADER, INIT, inChunks, SAVED_AS } from "./scratch.js";

async function talk(input: string[] | Buffer, chunk = 65536) {
  const replies: Reply[] = [];
  const bytes = Array.isArray(input) ? Buffer.from(input.join("\n")) : input;
  const result = await converse(inChunks(bytes, chunk), (reply) => void replies.push(reply));
  return { replies, result };
}

test("answers every line that is not blank, a hold and its resume too", async () => {
  const lines = [BOOT, "", create(0, 0, { hold: { lock: "kot" } }), create(1, 1), '{"op":"resume","lp":0}'];
  expect((await talk([...lines, '{"op":"read","pa":"0x1000000","len":4}'])).replies).toMatchObject([
    { line: 1, outcome: "done" },
    { line: 3, outcome: "held" },
    { line: 4, outcome: "returned", status: "TDX_OPERAND_BUSY", operand: "KOT", out: { rax: "0x80000200000000ba" } },
    { line: 5, outcome: "returned", status: "TDX_SUCCESS", out: { rax: "0x0", rdx: "0x21", r15: "0x0" } },
    { line: 6, outcome: "done", hex: "00100001" },
  ]);
});

test("its answers are the outcomes that a recording expects", async () => {
  const file = conformance("lifecycle/block-track-remove.jsonl.gz");
  const steps = readTextFile(file)
    .text.replace("../", conformance(""))
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  const questions = steps.map(({ out, exit, entered, guest, ...step }) => JSON.stringify(step));
  const outcomes = steps.map((step) =>
    Object.fromEntries(Object.entries(step).filter(([key]) => /^(out|exit|entered)$/.test(key))),
  );
  expect((await talk(questions)).replies).toMatchObject(outcomes);
});

test("goes on after a bad line and after a mismatch", async () => {
  const wrong = INIT.replace("}", ',"out":{"rax":"0x1"}}');
  const { replies, result } = await talk([
    '{"op"',
    '{"op":"hlt","lp":0}',
    "x".repeat(2 ** 23 + 9),
    wrong,
    HEADER,
    INIT,
  ]);
  expect(replies).toMatchObject([
    { outcome: "error", error: "stdin:1: the line is cut off before its JSON ends" },
    { outcome: "error", error: expect.stringContaining("stdin:2: LP 0 is running the host") },
    { outcome: "error", error: "stdin:3: the line is longer than the limit of 8 MiB" },
    { outcome: "returned", mismatch: { line: 4, actual: "rax=0x0 TDX_SUCCESS" } },
    { outcome: "error", error: "stdin:5: a header can only be the first line" },
    { outcome: "returned", status: "TDX_SYS_INIT_NOT_PENDING" },
  ]);
  expect(result).toMatchObject({ traces: 1, failed: 1 });
});

test("runs no step after a header that it refused", async () => {
  const { replies } = await talk(['{"trace":1,"profile":"tdx-9"}', INIT, HEADER, INIT]);
  expect(replies.map(({ outcome }) => outcome)).toEqual(["error", "error", "done", "returned"]);
});

test.each(Object.keys(SAVED_AS))("reads %s, a byte at a time", async (form) => {
  const text = `${HEADER}\n\n${INIT}\n`;
  expect(await talk(SAVED_AS[form](text), 1)).toEqual(await talk(Buffer.from(text)));
});
