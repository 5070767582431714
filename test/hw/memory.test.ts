import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";
import { allocateMemory, MachineCheck, Memory } from "../../src/hw/memory.js";

const KEY = 33;
const FRAME = 0x40000;
const ADDRESS = FRAME * 4096;
const secret = new Uint8Array(4096).fill(7);
const hostSees = (memory, address = ADDRESS, length = 4) => [
  ...memory.readShared(address, new Uint8Array(length).fill(9)),
];

test("the host reads and writes across pages and GiBs, and another thread's view agrees", () => {
  const buffers = allocateMemory(2);
  new Memory(buffers).writeShared(2 ** 30 - 2, Uint8Array.of(1, 2, 3, 4));
  expect(hostSees(new Memory(buffers), 2 ** 30 - 3, 6)).toEqual([0, 1, 2, 3, 4, 0]);
});

test.each([
  ["beyond memory, where the board is", 2 ** 31],
  ["far beyond memory", 2 ** 45],
  ["in the SEAM range", 0x7c00_0000],
])("a write %s goes nowhere", (_, address) => {
  const memory = new Memory(allocateMemory(2));
  memory.writeShared(address, Uint8Array.of(1, 1, 1, 1));
  expect(hostSees(memory, address)).toEqual([0, 0, 0, 0]);
  expect([memory.peek(memory.frames)[0], memory.bytesOf(0x7c000)[0]]).toEqual([0, 0]);
});

test("a private page's contents are hidden from the host, even once it has the page back", () => {
  const memory = new Memory(allocateMemory(2));
  memory.install(FRAME, KEY, secret);
  expect(hostSees(memory)).toEqual([0, 0, 0, 0]);
  memory.release(FRAME, 1);
  expect(hostSees(memory)).toEqual([0, 0, 0, 0]);
  memory.writeShared(ADDRESS + 1, Uint8Array.of(5));
  expect(hostSees(memory)).toEqual([0, 5, 0, 0]);
});

test("a host write poisons a private page until it is written anew, and leaves its bytes", () => {
  const memory = new Memory(allocateMemory(2));
  memory.install(FRAME, KEY, secret);
  memory.writeShared(ADDRESS, Uint8Array.of(1));
  memory.watch();
  expect(() => memory.wordsOf(FRAME)).toThrow(MachineCheck);
  expect(memory.peek(FRAME)[0]).toBe(0x07070707);
  memory.zero(FRAME, KEY);
  expect(memory.bytesOf(FRAME).every((byte) => byte === 0)).toBe(true);
});

test("a page that returns to the same key has a new tenancy", () => {
  const memory = new Memory(allocateMemory(2));
  memory.zero(FRAME, KEY);
  const first = memory.tenancyOf(FRAME);
  memory.markWritten(FRAME);
  expect(memory.tenancyOf(FRAME)).toBe(first);
  memory.release(FRAME, 1);
  memory.zero(FRAME, KEY);
  expect(memory.tenancyOf(FRAME)).not.toBe(first);
});

test("a process with a 1 TiB machine can still start another", () => {
  const memory = new Memory(allocateMemory(1024));
  expect([spawnSync(process.execPath, ["--version"]).status, memory.frames]).toEqual([0, 2 ** 28]);
});
