import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { InputError } from "../../src/abi/errors.js";
import { LEAVES } from "../../src/abi/leaves.js";
import { STATUSES } from "../../src/abi/names.js";
import { explain } from "../../src/explain/explain.js";
import { LogReader, MAX_LINE_CHARACTERS, readArguments } from "../../src/explain/recognize.js";
import { explanationSchema } from "../../src/explain/schema.js";
import { streamLines } from "../../src/replay/text-stream.js";
import { renderExplanation } from "../../src/report/explain.js";
import { inChunks, SAVED_AS, tdxsim } from "../replay/scratch.js";

function read(lines: string[]) {
  const reader = new LogReader();
  for (const line of lines) reader.read(line);
  return reader;
}

const logged = async (...lines: string[]) => (await explain(read(lines))).items;
const asked = async (...texts: string[]) => (await explain(readArguments(texts))).items;

const UNRELATED = [
  "[    0.000000] Linux version 6.16.0 (build@host) #1 SMP",
  "[    1.200000] virt/tdx: BIOS enabled: private KeyID range [32, 64)",
  "[    1.300000] virt/tdx: CMR: [0x100000000, 0x207a000000)",
  "[    1.400000] virt/tdx: TDX_FEATURES0 0x2e1f0fbf, attributes 0x8000000000000000",
  "[    1.500000] virt/tdx: initialization failed (-22)",
  "[    9.100000] PGD 8000000300000067 P4D 8000020000000067 PUD 0",
  "[    9.200000] RAX: 8000020000000092 RBX: ffff888100000000 RCX: 0000000000000001",
  "[    9.300000]  tdh_mem_page_aug+0x5c/0x90 [kvm_intel]",
  "[    9.400000] mce: [Hardware Error]: CPU 2: Machine Check: 0 Bank 7: c000010000000045",
  "[    9.500000] nvme nvme0: I/O error, status 0x8000020000000001",
  "33",
  "attributes",
];

test("the command reads stdin, gives JSON, and ignores other lines", () => {
  const line = "[   70.1] SEAMCALL TDH_MNG_CREATE failed: 0xc000082000000000";
  const { status, stdout } = tdxsim(["explain", "--json", "-"], [...UNRELATED, line, ...UNRELATED].join("\n"));
  expect(status).toBe(0);
  expect(JSON.parse(stdout)).toMatchObject({
    format: 1,
    items: [{ line, lineNumber: 13, leaf: "TDH.MNG.CREATE", status: "TDX_HKID_NOT_FREE", operand: null }],
  });
});

describe("log lines", () => {
  test.each([
    [
      "[ 4.2] virt/tdx: SEAMCALL (0x000000000000002d) failed: 0xc0000a1200010100",
      "TDH.SYS.CONFIG",
      "TDX_PAMT_OVERLAP",
      "TDMR 0, its 2M PAMT, against TDMR 1",
    ],
    [
      "tdx: SEAMCALL failed: CPU 12: leaf 35, error 0xc000092000000010.",
      "TDH.SYS.LP.INIT",
      "TDX_INCONSISTENT_MSR",
      "MSR 0x10",
    ],
    [
      "Mar  3 10:00:01 host kernel: kvm_intel: SEAMCALL TDH_MNG_INIT failed: 0xC000010000000041",
      "TDH.MNG.INIT",
      "TDX_OPERAND_INVALID",
      "operand XFAM",
    ],
    [
      "SEAMCALL[TDH_VP_FLUSH(18)] failed: Unknown SEAMCALL status code(0x8000070200000000)",
      "TDH.VP.FLUSH",
      "TDX_VCPU_NOT_ASSOCIATED",
      null,
    ],
    ["SEAMCALL(0x10016) failed: 0xc000062100000007", "TDH.VP.INIT", "TDX_X2APIC_ID_NOT_UNIQUE", "x2APIC id 0x7"],
    [
      "TDH.VP.ENTER returned 4000000100000002",
      "TDH.VP.ENTER",
      "TDX_NON_RECOVERABLE_VCPU",
      "exit reason 2 (TRIPLE_FAULT)",
    ],
    [
      "SEAMCALL TDH_VP_ENTER failed: 0x80000021",
      "TDH.VP.ENTER",
      "TDX_SUCCESS",
      "exit reason 33 (INVALID_GUEST_STATE), a failed VM entry",
    ],
    [
      "tdx: TDCALL 6 failed: 0xb0a00000000",
      "TDG.MEM.PAGE.ACCEPT",
      "TDX_PAGE_ALREADY_ACCEPTED",
      "level or operand id 0",
    ],
    [
      "SEAMCALL TDH_MR_EXTEND failed: TDX_EPT_WALK_FAILED(0xc0000b00xxxxxxxx)",
      "TDH.MR.EXTEND",
      "TDX_EPT_WALK_FAILED",
      null,
    ],
    ["tdh_mng_addcx failed: -4611682719892504575", "TDH.MNG.ADDCX", "TDX_PAGE_METADATA_INCORRECT", "operand RCX"],
    [
      "\x1b[32m[ 8.0] \x1b[0mSEAMCALL (0x21) failed: \x1b[31m0xc000050000000000\x1b[0m",
      "TDH.SYS.INIT",
      "TDX_SYS_INIT_NOT_PENDING",
      null,
    ],
    ["extra data[0]: 0x6000000500000006", null, "TDX_NON_RECOVERABLE_TD_NON_ACCESSIBLE", "exit reason 6 (OTHER_SMI)"],
    ["SEAMCALL (0x00000000000000c8) failed: 0xc0000b7700000001", null, null, "0x1"],
  ])("%s", async (line, leaf, status, details) => {
    expect(await logged(line)).toMatchObject([{ line, leaf, status, rax: { details } }]);
  });

  test("a status from a newer module keeps its flags and class, and class 0xFF is the host's", async () => {
    expect(
      await logged("SEAMCALL (0x6) failed: 0xe0000b7700000001", "SEAMCALL (0x21) failed: 0x8000ff00ffff0000"),
    ).toMatchObject([
      { status: null, operand: null, rax: { flags: ["ERROR", "NON_RECOVERABLE", "FATAL"], class: "guest memory" } },
      { status: null, rax: { meaning: expect.stringContaining("the module did not run") } },
    ]);
  });

  test("a Secure EPT entry, labelled or on the following lines, and partly masked", async () => {
    expect(
      await logged(
        "SEAMCALL TDH_MEM_PAGE_AUG failed: 0xc0000b0d00000001, entry 0x80000001234000f7, level_state 0x401",
        "[ 5.0] SEAMCALL (0x000000000000001d) failed: 0xc0000b0600000001",
        "[ 5.0] RCX 0x80000001xxxxx0f0 RDX 0x0000000000000200 R08 0xc000010000000000",
        "[ 5.0] R09 0x0000000000000000 R10 0x0000000000000000 R11 0x0000000000000000",
        "SEAMCALL TDH_MEM_PAGE_REMOVE failed: 0xc0000b0800000001",
        "RAX: 0000000000000000 RBX: 0000000000000001 RCX: 80000001234000f7",
      ),
    ).toMatchObject([
      { entry: { level: 1, state: "MAPPED", leaf: true, permissions: "rwx", hpa: "0x123400000" } },
      { leaf: "TDH.MEM.PAGE.REMOVE", entry: { level: 0, state: "PENDING", permissions: "---", hpa: null } },
      { entry: null },
    ]);
  });

  test.each(Object.keys(SAVED_AS))("saved as %s", async (form) => {
    const lines = ["café", "", "SEAMCALL (0x21) failed: 0xc000050000000000"];
    const found = [];
    for await (const line of streamLines(inChunks(SAVED_AS[form](`${lines.join("\n")}\n`), 7), "log", 99))
      found.push(line);
    expect(found).toEqual(lines);
  });

  test("repeats are told once, and a line's escapes stay text", async () => {
    const line = "SEAMCALL (0x21) failed: 0xc000050000000000 \x1b]0;title\x07";
    const text = renderExplanation(await explain(read([line, line, line])));
    expect(text.match(/TDX_SYS_INIT_NOT_PENDING/g)).toHaveLength(1);
    expect(text).toContain("\\x1b]0;title\\x07, and 2 more lines like it");
  });
});

describe("arguments", () => {
  test("every status and leaf, by name and by value", () => {
    for (const [name, status] of STATUSES.values) {
      const value = BigInt(status >>> 0) << 32n;
      const { sightings } = readArguments([`tdx_${name.toLowerCase()}`, `0x${value.toString(16)}`]);
      expect(
        sightings.map(({ rax }) => rax?.value),
        name,
      ).toEqual([value, value]);
    }
    for (const leaf of LEAVES)
      expect(readArguments([leaf.name.replaceAll(".", "_")]).sightings).toMatchObject([{ leaf }]);
  });

  test("aliases, leaf numbers, fields, and a line without quotes", async () => {
    expect(await asked("TDX_NO_VALID_VE_INFO", "6", "0x9810000300000012", "tdcs.hp_lock_timeout")).toMatchObject([
      { status: "TDX_NO_VE_INFO" },
      { leaf: "TDH.MEM.PAGE.AUG" },
      { leaf: "TDG.MEM.PAGE.ACCEPT" },
      { field: { name: "MIG_DEC_KEY", element: 2, writers: ["Migration TD"] } },
      { field: { id: "0x9110000300000011", scope: "TD" } },
    ]);
    expect(await asked(..."SEAMCALL (0x1c) failed: 0xc000030000000001".split(" "))).toMatchObject([
      { leaf: "TDH.PHYMEM.PAGE.RECLAIM", status: "TDX_PAGE_METADATA_INCORRECT", operand: "RCX" },
    ]);
  });

  test("a mistyped name gets a suggestion", () => {
    expect(() => readArguments(["TDX_OPERAND_BSY"])).toThrow("did you mean TDX_OPERAND_BUSY?");
  });
});

test("a busy status lists who can have held the lock", async () => {
  const [epoch, tracking, priority] = await logged(
    "SEAMCALL TDH_MEM_TRACK failed: 0x80000200000000a9",
    "SEAMCALL TDH_MEM_TRACK failed: 0x8000020100000000",
    "TDG.MR.RTMR.EXTEND failed: 0x80000204000000a8",
  );
  expect(epoch.holders).toEqual(["TDH.MEM.TRACK", "TDH.VP.ENTER"]);
  expect(tracking.holders).toEqual(["running-vcpu"]);
  expect(priority.holders).toEqual(["TDH.SERVTD.BIND"]);
  const saved = { items: [epoch, tracking, priority], dropped: 0 };
  expect(explanationSchema.parse(JSON.parse(JSON.stringify(saved)))).toEqual(saved);
});

describe("fuzzing", () => {
  const pieces = [
    "SEAMCALL",
    "TDCALL",
    "TDH_MEM_RD",
    "failed:",
    "leaf",
    "(",
    ")",
    "[",
    "0x",
    "c0000b0d",
    "00000001",
    "xxxx",
    "-",
    "9",
    "RCX",
    "entry",
    "field",
    "TDX_TD_FATAL",
    " ",
    " ",
  ];
  const text = fc
    .array(fc.oneof({ weight: 9, arbitrary: fc.constantFrom(...pieces) }, fc.string({ unit: "binary" })), {
      maxLength: 24,
      size: "max",
    })
    .map((all) => all.join(""));

  test("no log breaks the reader, or hides a later line", async () => {
    const property = fc.asyncProperty(fc.array(text), async (lines) => {
      const result = await explain(read([...lines, "SEAMCALL (0x21) failed: 0xc000050000000000"]));
      expect(result.items.at(-1)).toMatchObject({ lineNumber: lines.length + 1, status: "TDX_SYS_INIT_NOT_PENDING" });
      expect(renderExplanation(result)).not.toMatch(/[^\P{Cc}\n]/u);
    });
    await fc.assert(property, { seed: 1, numRuns: 300 });
  });

  test("any bytes or arguments are read or refused as input", async () => {
    const property = fc.asyncProperty(fc.uint8Array(), text, async (bytes, argument) => {
      try {
        for await (const line of streamLines(inChunks(Buffer.from(bytes), 3), "log", MAX_LINE_CHARACTERS)) read([line]);
        readArguments([argument]);
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 300 });
  });
});
