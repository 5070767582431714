import { expect, test } from "vitest";
import { SeptState } from "../../src/abi/sept-states.js";
import { HkidState, PageType, VcpuState } from "../../src/abi/states.js";
import { checkInvariants, INVARIANTS } from "../../src/analysis/invariants/index.js";
import { baseOf } from "../../src/hw/memory.js";
import { GlobalWord } from "../../src/module/state/globals.js";
import { TdField, TdSlot, VcpuField } from "../../src/module/state/layout.js";
import { Driver } from "../support/td.js";

/** Two TDs. The first has an accepted page at 0x1000, a pending one at 0x2000, a large one, and a VCPU running. */
function machineInUse() {
  const driver = new Driver();
  const { platform, lp } = driver;
  const { tdr, tdvprs } = driver.td({ vcpus: 2 });
  const other = driver.td({ l2Vms: 1 });
  const [accepted, pending] = [driver.page(), driver.page()];
  lp.must("TDH.MEM.PAGE.AUG", { tdr, gpa: 0x1000, page: accepted });
  lp.must("TDH.MEM.PAGE.AUG", { tdr, gpa: 0x2000, page: pending });
  lp.must("TDH.MEM.PAGE.AUG", { tdr, gpa: 0x20_0000, level: 1, page: 0xc000_0000 });
  platform.lp(1).enter(tdvprs[1]);
  platform.lp(1).must("TDG.MEM.PAGE.ACCEPT", { gpa: 0x1000 });

  const { call } = lp.processor;
  const td = call.td.bind(tdr / 4096).bindTdcs();
  const entry = (gpa) => {
    call.entry.aim(gpa, 0, 0).walk(td.septRoot(0), td.rootLevel);
    return call.entry;
  };
  const pamt = (address, level = 0) => call.pamtView().bind(address / 4096, level);
  const poke = (frame, offset, value) => {
    call.memory.peek(frame)[baseOf(frame) + offset] = value;
  };
  const vcpu = (n) => call.vcpu.bind(tdvprs[n] / 4096);
  const aliasWithoutL2Entry = () => {
    const root = call.entry.bind(call.otherTd.bind(other.tdr / 4096).septRoot(0), 0, 3);
    root.setAliased(1, true);
    root.store();
  };
  return {
    aliasWithoutL2Entry,
    machine: platform.machine,
    driver,
    call,
    td,
    other,
    entry,
    pamt,
    poke,
    vcpu,
    accepted,
    pending,
  };
}

test("a machine in use passes, and every invariant has something to check", () => {
  const { violations, checked } = checkInvariants(machineInUse().machine);
  expect(violations).toEqual([]);
  expect(Object.keys(INVARIANTS).filter((name) => checked[name] === 0)).toEqual([]);
});

const BREAKS = [
  ["page-ownership", "is no TDR", (m) => m.pamt(m.driver.page()).assign(PageType.REG, m.accepted / 4096)],
  ["page-ownership", "inside a larger page", (m) => m.pamt(0xc000_1000).assign(PageType.TDCX, m.td.frame)],
  [
    "page-ownership",
    "also uses elsewhere",
    (m) =>
      m
        .entry(0x3000)
        .rebuild(SeptState.PENDING, m.pending / 4096)
        .store(),
  ],
  ["page-ownership", "does not use it", (m) => m.pamt(m.driver.page()).assign(PageType.TDCX, m.td.frame)],
  ["sept-agreement", "has as free", (m) => Object.assign(m.pamt(m.pending), { type: PageType.NDA })],
  ["sept-agreement", "PT_REG of the TD", (m) => m.pamt(m.pending).assign(PageType.REG, m.other.tdr / 4096)],
  ["sept-agreement", "does not use it", (m) => m.entry(0x2000).rebuild(SeptState.FREE, 0).store()],
  ["child-count", "CHLDCNT", (m) => m.td.addChildren(1)],
  ["vcpu-count", "associated", (m) => m.vcpu(0).set(VcpuField.ASSOC_LPID, -1)],
  ["vcpu-count", "active on no LP", (m) => Object.assign(m.vcpu(0), { state: VcpuState.ACTIVE })],
  ["epoch-count", "REFCOUNT[1]", (m) => m.td.epoch.leave(1)],
  ["epoch-count", "REFCOUNT[0]", (m) => m.td.epoch.enter(2)],
  ["epoch-count", "runs in epoch 1", (m) => m.td.epoch.advance(2)],
  ["export-count", "MIG_COUNT", (m) => m.td.set(TdField.MIG_COUNT, 1)],
  ["sept-agreement", "does not follow its L1 entry", (m) => m.aliasWithoutL2Entry()],
  ["key-id", "two TDs", (m) => m.call.otherTd.bind(m.other.tdr / 4096).set(TdField.HKID, m.td.hkid)],
  ["key-id", "should be FREE", (m) => m.call.sys.kot.set(60, HkidState.ASSIGNED)],
  ["key-id", "should be ASSIGNED", (m) => m.call.sys.kot.set(m.td.hkid, HkidState.FREE)],
  ["key-id", "another key", (m) => m.call.memory.release(m.accepted / 4096, 1)],
  ["lock-word", "sept_tree", (m) => m.td.set(TdSlot.SEPT_TREE_LOCK, 4)],
  ["lock-word", "kot", (m) => m.call.sys.set(GlobalWord.KOT_LOCK, 1)],
  ["lock-word", "still locked", (m) => m.poke(m.entry(0x5000).table, m.entry(0x5000).offset, 1)],
  ["lock-word", "more or fewer", (m) => m.poke(m.pamt(m.pending).lock.frame, m.pamt(m.pending).lock.offset, 1)],
  [
    "lock-word",
    "are free",
    (m) => m.poke(m.pamt(m.td.frame * 4096).lock.frame, m.pamt(m.td.frame * 4096).lock.offset, 0),
  ],
  ["lock-word", "LP 0 is between calls", (m) => m.call.lockPamt(m.pamt(0xd000_0000), 0, 0)],
] as const;

test.each(BREAKS)("%s fires: %s", (kind, words, corrupt) => {
  const state = machineInUse();
  corrupt(state);
  expect(checkInvariants(state.machine).violations).toContainEqual({ kind, message: expect.stringContaining(words) });
});

test("a host-priority flag may stay behind", () => {
  const state = machineInUse();
  state.td.set(TdSlot.OP_STATE_LOCK, 2);
  state.poke(state.entry(0x1000).table, state.entry(0x1000).offset, 2);
  expect(checkInvariants(state.machine).violations).toEqual([]);
});
