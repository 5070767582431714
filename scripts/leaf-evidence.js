// What the traces under test/ show of each leaf: which of its versions were recorded, and which locks it takes.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";
import { lockName } from "../dist/abi/names.js";
import { findTraces } from "../dist/replay/read-trace.js";
import { withReplay } from "../dist/replay/replay.js";

const TESTS = fileURLToPath(new URL("../test", import.meta.url));
const RECORDINGS = join(TESTS, "conformance");
const NO_SUCH_LEAF = "0xc000010000000000";

/** ACT locks every page that changes hands, so these recordings are also played with it, for the leaves that they have. */
const PLAYED_WITH_ACT = ["migration/cancel.jsonl.gz", "memory/relocate.jsonl.gz", "memory/demote-promote-2m.jsonl.gz"];

/** @typedef {{ lock: string, mode: string, resource?: string, operand?: string | null, via?: string, until?: string, count?: number }} Lock */

/** @type {(file: string) => string} */
const unzip = (file) => gunzipSync(readFileSync(file)).toString();

/** @returns {{ leaf: string, variant: string | null, locks: Lock[] }[]} */
export function recordedFootprints() {
  return JSON.parse(unzip(join(RECORDINGS, "lock-footprints.json.gz")));
}

/**
 * For each leaf that Intel's module answered as one that exists: in which versions, and whether it was ever interrupted.
 * @returns {Map<string, { versions: Set<number>, interrupted: boolean }>}
 */
export function recordedCalls() {
  const calls = new Map();
  for (const file of findTraces(RECORDINGS)) {
    for (const line of unzip(file).match(/^.*"leaf".*$/gm) ?? []) {
      const { leaf, version = 0, out, status = "", interrupted = false } = JSON.parse(line);
      // Before it is ready the module refuses a leaf without looking at it.
      if (!leaf || out?.rax === NO_SUCH_LEAF || /^TDX_SYS_(NOT_READY|SHUTDOWN)$/.test(status)) continue;
      if (!calls.has(leaf)) calls.set(leaf, { versions: new Set(), interrupted: false });
      calls.get(leaf).versions.add(version);
      calls.get(leaf).interrupted ||= interrupted || status.startsWith("TDX_INTERRUPTED_");
    }
  }
  return calls;
}

/**
 * Plays the traces of the later features, and gives every lock that a leaf took, in the order in which they were seen.
 * @returns {Promise<(Lock & { leaf: string, features: string[] })[]>}
 */
export async function observedLocks() {
  const seen = new Map();
  await withReplay(async (run) => {
    const withAct = PLAYED_WITH_ACT.map((file) => run.reader.read(join(RECORDINGS, file))).map((trace) => ({
      ...trace,
      header: { ...trace.header, features: ["ACT"] },
    }));
    const derived = findTraces(join(TESTS, "spec-traces")).map((file) => run.reader.read(file));
    for (const { header, lines } of [...derived, ...withAct]) {
      // A parked call runs on another thread, out of the listener's hearing.
      if (!header.features?.length || lines.some(({ step }) => step.hold)) continue;
      const player = await run.begin(header);
      for (const { step } of lines) {
        player.platform.machine.seam.listener = step.leaf ? recorder(seen, step.leaf.name, header.features) : null;
        await player.take(step);
      }
    }
  });
  return [...seen.values()];
}

/** A lock is put down to the features that were on every time that it was taken. */
function recorder(seen, leaf, features) {
  return {
    reach() {},
    acquired(kind, exclusive) {
      const lock = { leaf, lock: lockName(kind), mode: exclusive ? "exclusive" : "shared", features };
      const key = `${leaf} ${lock.lock} ${lock.mode}`;
      seen.set(key, { ...lock, features: features.filter((each) => (seen.get(key) ?? lock).features.includes(each)) });
    },
  };
}
