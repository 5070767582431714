import { afterAll, describe, expect, test } from "vitest";
import { baseOf } from "../../src/hw/memory.js";
import { LockBit } from "../../src/locks/lock-word.js";
import { PamtEntry } from "../../src/module/state/pamt.js";
import { Pool } from "../../src/runner/pool.js";
import { Driver } from "../support/td.js";

const THREADS = 3;
const pool = new Pool(THREADS);
afterAll(() => pool.close());

const FRAME = 0xc0000;
const BOTH = ["SHARED", "EXCLUSIVE"];
const LOCKS = [
  { name: "mutex", kind: "WBT", modes: ["EXCLUSIVE"], guests: 0 },
  { name: "shared/exclusive lock", kind: "SEPT_TREE", modes: BOTH, guests: 0 },
  { name: "host-priority lock", kind: "RTMR", modes: BOTH, guests: 1 },
  { name: "Secure EPT entry lock", kind: "SEPT_ENTRY", modes: ["EXCLUSIVE"], guests: 1 },
  { name: "PAMT walk", kind: "PAMT_WALK", modes: BOTH, guests: 0 },
];

/** What went wrong when three threads fought over the lock. */
async function fight({ kind, modes, guests }, broken) {
  const { machine, processors } = new Driver().platform;
  const witness = new Int32Array(new SharedArrayBuffer(32));
  const job = { shared: machine.shared, lock: { kind, modes, frame: FRAME }, broken, witness, threads: THREADS };
  const contender = new URL("./contender.js", import.meta.url);
  await Promise.all(
    Array.from({ length: THREADS }, (_, id) => pool.run(contender, { ...job, id, guest: id < guests })),
  );
  const words =
    kind === "PAMT_WALK"
      ? [0, 1, 2].map((level) => new PamtEntry(processors.get(0).call.pamt).bind(FRAME, level).lockWord)
      : [machine.memory.peek(FRAME)[baseOf(FRAME)]];
  return { breaches: witness[0], leftLocked: words.some((word) => (word & ~LockBit.HOST_PRIORITY) !== 0) };
}

describe.each(LOCKS)("the $name on real threads", (lock) => {
  test("excludes, and ends up free", async () => {
    expect(await fight(lock, false)).toEqual({ breaches: 0, leftLocked: false });
  });

  test("fails when its atomics are plain operations", async () => {
    expect(await fight(lock, true)).not.toEqual({ breaches: 0, leftLocked: false });
  });
});
