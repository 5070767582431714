import { expect, test } from "vitest";
import { ListBuilder } from "../../src/abi/metadata/list.js";

const ID = 0x1310000300000000n;
const NON_ARCH = 1n << 63n;
const SECOND_FIELD = 1n << 38n;

function items({ bytes }: ListBuilder): bigint[] {
  return Array.from({ length: bytes.length / 8 }, (_, i) => bytes.readBigUInt64LE(8 * i));
}

test("consecutive fields share a sequence whatever their NON_ARCH, unless one must stand alone", () => {
  const list = new ListBuilder();
  list.add(ID, [10n]);
  list.add(NON_ARCH + ID + 1n, [11n]);
  list.add(ID + 2n, [12n], true);
  expect(items(list)).toEqual([0x2_0030n, ID + SECOND_FIELD, 10n, 11n, ID + 2n, 12n]);
});

test("a field that does not fit leaves the list as it was", () => {
  const list = new ListBuilder();
  for (let i = 0n; i < 509n; i++) list.add(ID + i, [i]);
  const before = items(list);
  expect(list.add(ID + 1000n, [1n])).toBe(false);
  expect(items(list)).toEqual(before);
  expect(list.add(ID + 509n, [1n])).toBe(true);
  expect(list.bytes).toHaveLength(4096);
});
