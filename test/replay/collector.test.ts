import { setImmediate } from "node:timers/promises";
import { expect, test } from "vitest";
import { ParkedCalls } from "../../src/replay/parked-calls.js";
import { Player } from "../../src/replay/player.js";

test("the machines of earlier traces do not pile up", async () => {
  const machines = [];
  for (let i = 0; i < 48; i++) {
    machines.push(new WeakRef(new Player({ trace: 1 }, new ParkedCalls()).platform.machine.shared));
    // A weak reference holds its target until the turn ends.
    await setImmediate();
  }
  expect(machines.filter((machine) => machine.deref() !== undefined).length).toBeLessThanOrEqual(13);
});
