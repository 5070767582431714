import { fileURLToPath } from "node:url";
import { addressOf, hex } from "../abi/addresses.js";
import { type Finding, InputError, Violation } from "../abi/errors.js";
import { lockName } from "../abi/names.js";
import { holdsOf } from "../locks/hold-records.js";
import type { Processor } from "../lp/processor.js";
import { WaitReason } from "../lp/waits.js";
import { LEAF_TABLE } from "../module/leaf-table.js";

const OUR_CODE = new URL("../", import.meta.url);

/**
 * What an error from a scenario's code amounts to. Bad use of the API and faults in the simulator are thrown on; all
 * else is the scenario's own, and so a finding.
 */
export function findingOf(error: unknown): Finding {
  if (error instanceof Violation) return { kind: error.kind, message: error.message };
  if (error instanceof InputError) throw error;
  if (!(error instanceof Error)) return { kind: "exception", message: String(error) };
  const origin = error.stack?.split("\n").find((line) => /^\s+at .*:\d+:\d+\)?$/.test(line) && !/[( ]node:/.test(line));
  if (origin?.includes(OUR_CODE.href) || origin?.includes(fileURLToPath(OUR_CODE))) throw error;
  const kind = error.name === "AssertionError" ? "assertion" : "exception";
  return { kind, message: `${error.name}: ${error.message}${origin === undefined ? "" : ` (${origin.trim()})`}` };
}

/** What an LP is doing, such as `runs a guest, and waits for the lock "mmu"`. Any thread may ask. */
export function describeLp(lp: Processor): string {
  const state = lp.call.lp;
  const leaf = LEAF_TABLE[state.leaf].name;
  const held = new Set(
    holdsOf(lp.cpu)
      .filter((hold) => hold.held)
      .map((hold) => lockName(hold.kind)),
  );
  let doing = state.busy ? `is in ${leaf}` : "runs the host";
  if (state.inGuest) doing = `runs the VCPU at ${hex(addressOf(state.running))}`;
  return [
    `LP ${lp.id} ${doing}`,
    ...(state.initialized && (state.inGuest || !state.busy) ? [`last called ${leaf}`] : []),
    ...(held.size > 0 ? [`holds ${[...held].join(", ")}`] : []),
    ...(lp.cpu.interrupts.masked ? ["has interrupts off"] : []),
    ...(lp.waits.reason === WaitReason.NONE ? [] : [lp.waits.describe()]),
  ].join("; ");
}
