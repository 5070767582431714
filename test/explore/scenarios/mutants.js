import { LockKind, Mode } from "../../../dist/abi/locks.js";
import { Tlb } from "../../../dist/hw/tlb.js";
import { Epoch } from "../../../dist/locks/epoch.js";
import { HeldLocks } from "../../../dist/locks/held-locks.js";
import { Processor } from "../../../dist/lp/processor.js";
import { Call } from "../../../dist/module/call.js";
import { bindGuest, leaveEpoch } from "../../../dist/module/guest/td-exit.js";
import { leafNamed } from "../../../dist/module/leaf-table.js";
import { SeptEntry } from "../../../dist/module/sept/entry.js";
import { VcpuField } from "../../../dist/module/state/layout.js";
import { Td } from "../../../dist/module/state/td.js";

// Faults put into this thread's copy of the module. Each returns the function that takes it out again.

/** `make` gets the original, and returns what stands in for it. */
function replace(owner, name, make) {
  const original = owner[name];
  if (typeof original !== "function") throw new Error(`a mutation no longer applies: there is no ${name}`);
  owner[name] = make(original);
  return () => {
    owner[name] = original;
  };
}

/** Runs `work` with a method that does nothing, and returns how often it was called. */
function withStub(prototype, name, work) {
  let calls = 0;
  const undo = replace(prototype, name, () => () => void calls++);
  try {
    return { result: work(), calls };
  } finally {
    undo();
  }
}

const inLeaf = (name, make) => replace(leafNamed(name), "handler", make);
const without = (leaf, prototype, method) =>
  inLeaf(leaf, (handler) => (call) => withStub(prototype, method, () => handler(call)).result);

const MUTATIONS = {
  none: () => () => {},

  "entry takes no epoch lock": () =>
    replace(
      HeldLocks.prototype,
      "acquire",
      (acquire) =>
        function (lock, mode) {
          return lock.kind === LockKind.EPOCH && mode === Mode.SHARED ? 0 : acquire.call(this, lock, mode);
        },
    ),

  "TRACK ignores the previous epoch": () => replace(Epoch.prototype, "count", () => () => 0),

  "BLOCK reads the epoch before it stores the entry": () =>
    inLeaf("TDH.MEM.RANGE.BLOCK", (handler) => (call) => {
      const { result, calls } = withStub(SeptEntry.prototype, "store", () => handler(call));
      if (calls > 0) call.entry.store();
      return result;
    }),

  "the predicate reads the count first": () =>
    replace(
      Epoch.prototype,
      "isTracked",
      () =>
        function (blocked) {
          const count = this.count(blocked);
          const epoch = this.current();
          return blocked < epoch - 1 || (blocked === epoch - 1 && count === 0);
        },
    ),

  "an exit decrements the current epoch's count": () =>
    replace(
      Epoch.prototype,
      "leave",
      (leave) =>
        function () {
          leave.call(this, this.current());
        },
    ),

  "an exit decrements before it writes L2's registers": () =>
    replace(
      Processor.prototype,
      "interrupt",
      (interrupt) =>
        function (vector) {
          bindGuest(this.call);
          leaveEpoch(this.call);
          return withStub(Epoch.prototype, "leave", () => interrupt.call(this, vector)).result;
        },
    ),

  "a TDCALL drops the epoch reference": () =>
    inLeaf("TDG.VP.INFO", (handler) => (call) => {
      leaveEpoch(call);
      const status = handler(call);
      call.td.epoch.enter(call.vcpu.getNumber(VcpuField.VCPU_EPOCH));
      return status;
    }),

  "VP.FLUSH leaves the LP as it is": () =>
    inLeaf("TDH.VP.FLUSH", (handler) => (call) => {
      const { lastVcpu } = call.lp;
      const { result } = withStub(Tlb.prototype, "flushTd", () => handler(call));
      call.lp.lastVcpu = lastVcpu;
      return result;
    }),

  "EXPORT.PAUSE keeps the epoch": () => without("TDH.EXPORT.PAUSE", Epoch.prototype, "advance"),

  "an entry in a new epoch does not flush": () => without("TDH.VP.ENTER", Tlb.prototype, "flushTd"),

  "an entry is not read again once it is locked": () =>
    replace(
      Call.prototype,
      "lockEntry",
      (lockEntry) =>
        function (...operands) {
          return withStub(SeptEntry.prototype, "read", () => lockEntry.apply(this, operands)).result;
        },
    ),

  "REMOVE does not count the page out": () => without("TDH.MEM.PAGE.REMOVE", Td.prototype, "addChildren"),
};

let current = { name: "none", undo: () => {} };

export function mutate(name) {
  if (name === current.name) return;
  current.undo();
  current = { name, undo: MUTATIONS[name]() };
}
