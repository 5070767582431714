import { symlinkSync } from "node:fs";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { InputError } from "../../src/abi/errors.js";
import { TraceReader } from "../../src/replay/read-trace.js";
import { replay } from "../../src/replay/replay.js";
import { readTextFile } from "../../src/replay/text-file.js";
import { conformance } from "../support/conformance.js";
import { BOOT, create, damaged, HEADER, SAVED_AS, scratchFolder } from "./scratch.js";

const write = scratchFolder();
const read = (file: string) => new TraceReader().read(file);
const include = (file: string) => JSON.stringify({ op: "include", file });
const CLEAN = readTextFile(conformance("prelude/boot.jsonl.gz")).text;

describe("a file as people save it reads like a clean one", () => {
  const clean = read(write("same.jsonl", CLEAN));

  test.each(Object.keys(SAVED_AS))("%s", (form) => {
    expect(read(write("same.jsonl", SAVED_AS[form](CLEAN)))).toEqual(clean);
  });

  test("blank lines, upper-case hex and other spellings of leaves", () => {
    const text = CLEAN.replace(/"0x\w+"/g, (value) => value.toUpperCase())
      .replace(/"TDH[\w.]+"/g, (leaf) => leaf.toLowerCase().replaceAll(".", "_"))
      .replaceAll("\n", "\n \t\n");
    const { lines } = read(write("same.jsonl", text));
    expect(lines).toEqual(clean.lines.map((each) => ({ ...each, line: 2 * each.line - 1 })));
  });
});

describe("bad input is refused with its file, line and cause", () => {
  const call = '"op":"seamcall","lp":0,"leaf":"TDH.SYS.INIT"';

  test.each([
    [`{${call},"outt":{}}`, 'unknown key "outt"; did you mean out?'],
    [`{${call},"in":{"RCX":"0x1"}}`, 'unknown key "RCX" in "in"; did you mean rcx?'],
    [`{${call},"__proto__":{}}`, 'unknown key "__proto__"'],
    [`{${call},"in":{"rcx":18446744073709551615}}`, '"in.rcx" is a number too large for JSON to hold'],
    [`{${call},"in":{"rcx":"0x10000000000000000"}}`, '"in.rcx" must be a string of up to 16 hex digits'],
    [`{${call},"in":{"rcx":"0x1`, "the line is cut off"],
    [`{${call},}`, "not JSON at column 47"],
    [`{${call},"out":{},"out":{}}`, 'the key "out" appears twice'],
    [`{${call},"out":{},"entered":true}`, '"out" and "entered" contradict each other'],
    [`{${call},"guest":{}}`, '"guest" goes only with "entered"'],
    [`{${call},"hold":{"lock":"kot"},"out":{}}`, 'a call with "hold" has not ended'],
    [`{${call},"hold":{"lock":"sept_entri"}}`, '"hold.lock" cannot be "sept_entri"; did you mean sept_entry?'],
    [`{${call},"in":{"rax":"0x1"}}`, 'a raw "rax" in "in" takes the place of "leaf"'],
    [`{${call},"in":{"rcx":"$key"}}`, 'nothing has been saved as "$key"'],
    ['{"op":"seamcall","lp":0,"leaf":"TDH.SYS.IMIT"}', '"leaf" cannot be "TDH.SYS.IMIT"; did you mean TDH.SYS.INIT?'],
    ['{"op":"seamcal"}', '"op" cannot be "seamcal"; did you mean seamcall?'],
    ['{"op":"seamcall","leaf":"TDH.SYS.INIT"}', '"lp" is missing'],
    ['{"op":"hlt","lp":4}', '"lp" must be at most 3, not 4'],
    ['{"op":"seamcall","lp":0,"leaf":"TDG.VP.INFO"}', "TDG.VP.INFO is a tdcall, not a seamcall"],
    ['{"op":"tdcall","lp":0,"leaf":"TDG.VP.INFO"}', "LP 0 is running the host"],
    ['{"op":"tdcall","lp":0,"leaf":"TDG.VP.INFO","hold":{"lock":"rtmr"}}', "LP 0 is running the host"],
    ['{"op":"resume","lp":1}', "LP 1 has nothing to resume"],
    ['{"op":"read","pa":"0x0","hex":"00","len":2}', '"len" is 2, but "hex" has 1 bytes'],
    ['{"op":"guest-write","lp":0,"gpa":"0xfff","hex":"0000"}', "a guest's memory access may not cross"],
    ['{"op":"fill","pa":"0x0","len":268435457,"byte":0}', '"len" must be at most 268435456'],
    ['{"op":"copy","pa":"0x0","to":"0x0","len":1e12}', '"len" must be at most 268435456'],
    [`{"op":"parallel","threads":[[{${call}}],[{${call}}]]}`, "two threads are on LP 0"],
    [`{"op":"parallel","threads":[[{${call},"out":{}}]]}`, 'thread 0: a step of a thread cannot have "out"'],
    [include("nowhere.jsonl"), "the included file"],
    [include("bad.jsonl"), "circular include"],
    [include("."), "the include"],
    [HEADER, "a header can only be the first line"],
    ["[", "a trace is JSON Lines"],
    ["7", "a line must be a JSON object"],
  ])("%s", async (line, cause) => {
    const file = write("bad.jsonl", [HEADER, "", line]);
    await expect(replay([file])).rejects.toThrow(`${file}:3: ${cause}`);
  });

  test.each([
    ['{"trace":2,"novel":1}', ":1: this trace has format 2, and this tdxsim reads up to 1"],
    ['{"trace":1,"profile":"tdx-9"}', ':1: there is no profile "tdx-9"'],
    ['{"trace":1,"features":["S5"]}', ':1: there is no feature "S5"'],
    ['{"op":"wait","usec":1}', ":1: a trace begins with a header"],
    ["\n\n", ": the file is empty"],
    [gzipSync(CLEAN).subarray(0, 100), ": the gzip data is cut off"],
    [Buffer.from(`${HEADER}\n{"note":"caf\xe9"}`, "latin1"), ":2: this is not UTF-8 or UTF-16 text"],
    [Buffer.from(`\ufeff${HEADER}\n{`, "utf16le").subarray(0, -1), ":2: the file is cut off"],
  ])("file %#", (contents, cause) => {
    const file = write("bad.jsonl", contents);
    expect(() => read(file)).toThrow(file + cause);
  });

  test("a step on an LP that is held", async () => {
    const file = write("held.jsonl", [HEADER, BOOT, create(0, 0, { hold: { lock: "kot" } }), create(0, 1)]);
    await expect(replay([file])).rejects.toThrow(`${file}:4: LP 0 is held at a lock, and can only resume`);
  });

  test("a circle through a link", () => {
    const file = write("circle.jsonl", [HEADER, include("link.jsonl")]);
    symlinkSync(file, file.replace("circle", "link"));
    expect(() => read(file)).toThrow("circular include");
  });
});

describe("limits", () => {
  const nest = (name: string, depth: number, copies: number) => {
    let file = write(`${name}0.jsonl`, [HEADER, '{"op":"wait","usec":1}']);
    for (let i = 1; i <= depth; i++) file = write(`${name}${i}.jsonl`, [HEADER, ...Array(copies).fill(include(file))]);
    return file;
  };

  test("include depth", () => {
    expect(read(nest("deep", 32, 1)).lines).toHaveLength(1);
    expect(() => read(nest("deep", 33, 1))).toThrow("deeper than the limit of 32");
  });

  test("total expansion", () => {
    expect(() => read(nest("wide", 12, 10))).toThrow("the limit of 2000000 steps");
  });

  test("line length", () => {
    const file = write("long.jsonl", [HEADER, " ".repeat(2 ** 23) + HEADER]);
    expect(() => read(file)).toThrow(":2: the line is longer than the limit of 8 MiB");
  });

  test("file size, packed or not", () => {
    const blanks = Buffer.alloc(2 ** 20 + 1, " ");
    for (const contents of [blanks, gzipSync(blanks)]) {
      expect(() => readTextFile(write("large", contents), 2 ** 20)).toThrow("more than the limit of 1 MiB");
    }
  });

  test("repeats of until", async () => {
    const forever =
      '{"op":"seamcall","lp":0,"leaf":"TDH.PHYMEM.PAGE.RDMD","in":{"rcx":"0x40000000"},"until":{"rcx":"0x9"}}';
    await expect(replay([write("until.jsonl", [HEADER, BOOT, forever])])).rejects.toThrow(':3: "until" was not met');
  });
});

describe("fuzzing", () => {
  const readsOrRefuses = (contents: string | Uint8Array) => {
    const file = write("fuzzed.jsonl", contents);
    try {
      expect(read(file).header.trace).toBe(1);
    } catch (error) {
      expect(error).toBeInstanceOf(InputError);
      expect((error as Error).message.startsWith(`${file}:`)).toBe(true);
    }
  };

  test("damaged bytes", () => {
    fc.assert(fc.property(damaged(CLEAN), readsOrRefuses), { seed: 1, numRuns: 400 });
  });

  test("any value under any key of real steps", () => {
    const steps = ["lifecycle/guest-instructions", "conflicts/case-epoch", "litmus/aug-accept-refault"]
      .flatMap((name) =>
        readTextFile(conformance(`${name}.jsonl.gz`))
          .text.trim()
          .split("\n")
          .slice(2),
      )
      .map((line) => JSON.parse(line));
    const keys = fc.constantFrom(...new Set(steps.flatMap(Object.keys)), "constructor");
    const values = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.constantFrom(...steps.flatMap(Object.values)));
    const mutated = fc.tuple(fc.constantFrom(...steps), keys, values);
    const property = fc.property(mutated, ([step, key, value]) =>
      readsOrRefuses(`${HEADER}\n${JSON.stringify({ ...step, [key]: value })}`),
    );
    fc.assert(property, { seed: 1, numRuns: 800 });
  });
});
