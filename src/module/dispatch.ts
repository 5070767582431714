import { Reg } from "../abi/registers.js";
import { isIn, SysState } from "../abi/states.js";
import { Status } from "../abi/statuses.js";
import { MachineCheck } from "../hw/memory.js";
import { type Call, DIVERTED } from "./call.js";
import { afterTdcall, beforeTdcall } from "./guest/tdcall.js";
import type { Leaf } from "./leaf.js";
import { LEAF_TABLE, leafNamed } from "./leaf-table.js";
import { presetReadOutputs } from "./metadata/read.js";
import { Halt, Outcome } from "./outcome.js";
import { presetSeptOutputs } from "./sept/tables.js";

function byNumber(guest: boolean): readonly (Leaf | null)[] {
  return Array.from(
    { length: 256 },
    (_, number) => LEAF_TABLE.find((leaf) => leaf.guest === guest && leaf.number === number) ?? null,
  );
}

const SEAMCALLS = byNumber(false);
const TDCALLS = byNumber(true);
const VP_ENTER = leafNamed("TDH.VP.ENTER");

/** Runs the SEAMCALL that the registers describe, on an LP that runs the host. */
export function seamcall(call: Call): Outcome {
  const leaf = begin(call, SEAMCALLS);
  // A plain store: TDH.SYS.SHUTDOWN can miss a call that began within the last few nanoseconds.
  call.lp.busy = true;
  try {
    const isPlain = leaf !== null && isVersion0(call) && call.sys.admits(leaf.sysStates);
    finish(call, isPlain ? leaf.handler(call) : runSeamcall(call, leaf));
  } catch (error) {
    halt(call, error);
  }
  if (call.outcome !== Outcome.ENTERED) call.lp.busy = false;
  if (leaf !== null) call.observer?.ended(call);
  return call.outcome;
}

function isVersion0({ regs }: Call): boolean {
  return ((regs.lo(Reg.RAX) >> 16) | regs.hi(Reg.RAX)) === 0;
}

function runSeamcall(call: Call, leaf: Leaf | null): Status {
  if (call.sys.halted) return call.divert(Outcome.HALTED);
  if (!isWellFormed(call, leaf)) return call.status;
  const state = call.sys.state;
  if (!isIn(state, leaf === null ? 1 << SysState.READY : leaf.sysStates)) {
    return state === SysState.SHUTDOWN ? Status.SYS_SHUTDOWN : Status.SYS_NOT_READY;
  }
  return run(call, leaf);
}

/** Runs the TDCALL that the registers describe, on an LP that runs a guest. */
export function tdcall(call: Call): Outcome {
  const leaf = begin(call, TDCALLS);
  try {
    if (call.sys.halted) call.divert(Outcome.HALTED);
    else if (beforeTdcall(call))
      finish(call, afterTdcall(call, isWellFormed(call, leaf) ? run(call, leaf) : call.status));
  } catch (error) {
    halt(call, error);
  }
  if (leaf !== null) call.observer?.ended(call);
  if (call.outcome === Outcome.EXIT) call.observer?.exited(call);
  return call.outcome;
}

/** Runs anything else that a guest does. `step` leaves `call.outcome` as RETURNED, or diverts. */
export function guestStep(call: Call, step: (call: Call) => void): Outcome {
  call.reset();
  try {
    if (call.sys.halted) call.divert(Outcome.HALTED);
    else step(call);
  } catch (error) {
    halt(call, error);
  }
  if (call.outcome === Outcome.EXIT) call.observer?.exited(call);
  return call.outcome;
}

/** Decodes RAX. Returns null if this module has no such leaf. */
function begin(call: Call, leaves: readonly (Leaf | null)[]): Leaf | null {
  call.reset();
  const rax = call.regs.lo(Reg.RAX);
  const leaf = (rax & 0xff00) === 0 ? leaves[rax & 0xff] : null;
  call.version = (rax >> 16) & 0xff;
  if (leaf === null || !exists(call, leaf)) return null;
  call.leaf = leaf;
  call.lp.leaf = leaf.index;
  call.locks.begin(leaf.index, leaves === TDCALLS, leaf === VP_ENTER);
  call.observer?.began(call);
  return leaf;
}

function exists(call: Call, { feature, orFeature }: Leaf): boolean {
  return feature === null || call.has(feature) || (orFeature !== null && call.has(orFeature));
}

/** Checked before the module's state. A leaf that has versions at all has its version checked after. */
function isWellFormed(call: Call, leaf: Leaf | null): boolean {
  const reserved = (call.regs.lo(Reg.RAX) >>> 24) | call.regs.hi(Reg.RAX);
  if (reserved === 0 && (call.version === 0 || hasVersion(call, leaf, 1))) return true;
  call.invalid(Reg.RAX, reserved === 0 ? "the leaf has only version 0" : "reserved bits are set");
  return false;
}

function hasVersion(call: Call, leaf: Leaf | null, version: number): boolean {
  return leaf !== null && version <= leaf.versions.length && call.has(leaf.versions[version - 1]);
}

function run(call: Call, leaf: Leaf | null): Status {
  if (leaf === null) return call.invalid(Reg.RAX, "no such leaf");
  if (call.version <= 1 || hasVersion(call, leaf, call.version)) return leaf.handler(call);
  // Leaves that read metadata or change a Secure EPT have set their outputs by the time that they look at the version.
  if ("gpa" in leaf.operands) presetSeptOutputs(call);
  if ("field" in leaf.operands) presetReadOutputs(call, true);
  return call.invalid(Reg.RAX, "no such version");
}

function finish(call: Call, status: Status): void {
  call.locks.releaseAll();
  if (status === DIVERTED) return;
  if (status !== call.status) call.answer(status);
  call.regs.setWords(Reg.RAX, call.details, status);
}

/** Any other error is a bug in the simulator or a finding, and must not pass for a status. */
function halt(call: Call, error: unknown): void {
  if (!(error instanceof Halt || error instanceof MachineCheck)) throw error;
  call.sys.halt();
  call.locks.releaseAll();
  call.divert(Outcome.HALTED);
  call.reason = error.message;
}
