import { expect, test } from "vitest";
import { Platform } from "../../src/api/platform.js";
import { pack, shareable, unpack } from "../../src/api/shareable.js";
import { createPlatform } from "../../src/index.js";

class Counter {
  constructor(platform) {
    this.value = platform.variable();
  }

  bump() {
    return this.value.add(1);
  }
}
shareable(Counter);

test("another thread's copy of a state shares its variables and keeps its shape", () => {
  const platform = createPlatform();
  const counter = new Counter(platform);
  const packed = structuredClone(pack({ counter, again: [counter], size: 3n }, platform));
  const copy = unpack(packed, new Platform(platform.machine.shared));
  copy.counter.bump();
  expect([counter.value.get(), copy.again[0] === copy.counter, copy.size]).toEqual([1, true, 3n]);
  expect(() => copy.again.push(1)).toThrow(TypeError);
});

test.each([
  [{ run: { go() {} } }, "state.run.go is a function"],
  [{ seen: [new Map()] }, "state.seen.0 is an instance of Map"],
])("what cannot be shared is named: %#", (state, message) => {
  expect(() => pack(state, {})).toThrow(message);
});
