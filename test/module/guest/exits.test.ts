import { describe, expect, test } from "vitest";
import { InputError } from "../../../src/index.js";
import { ALL, RunningTd, SHARED } from "./running-td.js";

const bytes = () => new Uint8Array(8);
const xmms = (lp) => [0, 1, 2].map((n) => lp.getXmm(n));

describe("XMM registers", () => {
  test("TDG.VP.VMCALL passes those of its mask both ways, and no others", () => {
    const { lp, tdvpr } = new RunningTd();
    for (const n of [0, 1, 2]) lp.setXmm(n, (1n << 100n) + BigInt(n));
    expect(lp.tdcall(0, 1 << 17).exited).toBe(true);
    expect(xmms(lp)).toEqual([0n, (1n << 100n) + 1n, 0n]);
    for (const n of [0, 1, 2]) lp.setXmm(n, 7n);
    lp.enter(tdvpr);
    expect(xmms(lp)).toEqual([1n << 100n, 7n, (1n << 100n) + 2n]);
  });

  test("an asynchronous exit clears the host's and keeps the guest's, even on another LP", () => {
    const { lp, platform, tdvpr } = new RunningTd();
    lp.setXmm(0, 5n);
    lp.interrupt();
    lp.setXmm(0, 6n);
    lp.enter(tdvpr);
    lp.interrupt();
    expect(lp.getXmm(0)).toBe(0n);
    lp.must("TDH.VP.FLUSH", { tdvpr });
    platform.lp(2).enter(tdvpr);
    expect(platform.lp(2).getXmm(0)).toBe(5n);
  });
});

describe("a poisoned page", () => {
  test.each([
    ["a read", ({ lp }) => lp.guestRead(0x1000, bytes())],
    ["a write", ({ lp }) => lp.guestWrite(0x1000, bytes())],
    ["a leaf's input", ({ lp }) => lp.tdcall(2, 0x1000, 0)],
    ["a leaf's output", ({ lp }) => lp.tdcall(4, 0x1000, 0x2000)],
    ["an L2 VM's registers", ({ lp }) => lp.call("TDG.VP.ENTER", { vm: 1, guestState: 0x1000 })],
  ])("ends the TD, and only the TD, when it is used for %s", (_, use) => {
    const td = new RunningTd({ vcpus: 2, l2Vms: 1 });
    const { lp, platform, tdvpr } = td;
    td.map(0x2000);
    platform.write64(td.map(0x1000) + 0x800, 1);
    expect(use(td)).toMatchObject({ exited: true, status: "TDX_NON_RECOVERABLE_TD_NON_ACCESSIBLE", details: 0 });
    expect(lp.regs.r9).toBe(0x8000_0312n);
    expect(lp.reason).toMatch(/machine check/);
    expect(lp.enter(tdvpr).status).toBe("TDX_TD_FATAL");
    expect(platform.lp(1).execute("cpuid").status).toBe("TDX_NON_RECOVERABLE_TD_NON_ACCESSIBLE");
    lp.enter(td.driver.td().tdvprs[0]);
    expect(lp.inGuest).toBe(true);
  });
});

describe("the shared EPT", () => {
  const PAGE = 0x2100_0000n;
  test.each([
    ["writable but not readable", PAGE | 0x32n],
    ["of a reserved memory type", PAGE | 0x17n],
    ["under a private key id", (33n << 46n) | PAGE | 0x37n],
    ["in the SEAM range", 0x7c00_0037n],
  ])("is misconfigured by a page that is %s", (_, leaf) => {
    const td = new RunningTd();
    const { lp } = td;
    td.map(0x1000);
    td.share(leaf);
    for (const use of [() => lp.guestRead(SHARED + 8, bytes()), () => lp.tdcall(4, 0x1000, SHARED + 64)]) {
      expect(use()).toMatchObject({ exited: true, status: "TDX_SUCCESS", details: 49 });
      expect(lp.regs.number("r8")).toBe(SHARED);
      lp.enter(td.tdvpr);
    }
  });

  test("gives #VE for an absent page, but an exit while one is unread", () => {
    const td = new RunningTd();
    td.share(0);
    expect(td.lp.guestRead(SHARED, bytes()).outcome).toBe("ve");
    expect(td.lp.guestRead(SHARED, bytes())).toMatchObject({ exited: true, details: 48 });
  });
});

test("a translation that outlives its page is a finding", () => {
  const td = new RunningTd();
  const { lp } = td;
  const page = td.map(0x1000);
  lp.guestWrite(0x1000, bytes());
  // As a module that skipped the tracking check would.
  lp.processor.call.memory.release(page / 0x1000, 1);
  expect(() => lp.guestRead(0x1000, bytes())).toThrow(/read GPA 0x1000 .* has since been taken from it/);
});

describe("the zero-step defence", () => {
  /** The entry after so many faults on one instruction, once the host has mapped the page. */
  function enterAfter(faults, { notify, l2Vms = 0 }) {
    const td = new RunningTd({ l2Vms });
    const { lp, host, tdr, tdvpr } = td;
    td.map(0x1000);
    if (l2Vms > 0) td.alias(0x1000, 3);
    lp.must("TDG.VM.WR", { field: 0x9110000300000010n, value: notify, mask: 1 });
    if (l2Vms > 0) td.enterL2();
    host.must("TDH.MEM.RANGE.BLOCK", { tdr, gpa: 0x1000 });
    host.must("TDH.MEM.TRACK", { tdr });
    lp.interrupt();
    for (let n = 0; n < faults; n++) {
      expect(lp.enter(tdvpr).outcome).toBe("entered");
      expect(lp.guestRead(0x1008, bytes()).details).toBe(48);
    }
    host.must("TDH.MEM.RANGE.UNBLOCK", { tdr, gpa: 0x1000 });
    return { lp, result: lp.enter(tdvpr) };
  }

  test("tells a guest that asked, from the seventh fault on", () => {
    expect(enterAfter(6, { notify: 1 }).result.event).toBeNull();
    expect(enterAfter(7, { notify: 0 }).result.event).toBeNull();
    const { lp, result } = enterAfter(7, { notify: 1 });
    expect(result.event).toBe("ve");
    lp.must("TDG.VP.VEINFO.GET");
    expect([lp.regs.number("rcx"), lp.regs.number("r9")]).toEqual([48, 0x1008]);
  });

  test("tells L1 of an L2 VM's faults with a routed exit", () => {
    const { lp } = enterAfter(7, { notify: 1, l2Vms: 1 });
    expect([lp.regs.rax, lp.regs.number("r8")]).toEqual([0x1100_0000_0030n, 0x1008]);
    expect(lp.call("TDG.VP.INFO").ok).toBe(true);
  });
});

test("an NMI waits until the guest has read its #VE", () => {
  const PEND_NMI = 0x202000000000000bn;
  const td = new RunningTd();
  const { lp, tdvpr } = td;
  const isPending = () => {
    lp.interrupt();
    lp.must("TDH.VP.RD", { tdvpr, field: PEND_NMI });
    const pending = lp.regs.number("r8");
    lp.enter(tdvpr);
    return pending;
  };
  lp.execute("hlt");
  td.hostWrites(PEND_NMI, 1, ALL);
  expect(isPending()).toBe(1);
  lp.must("TDG.VP.VEINFO.GET");
  expect(isPending()).toBe(0);
});

test("an exit that has a step of its own cannot be made up", () => {
  const { lp } = new RunningTd();
  expect(() => lp.vmExit({ reason: 48 })).toThrow(InputError);
  expect(lp.call("TDG.VP.INFO").ok).toBe(true);
});

test("any other exit, from L1 or L2, has an outcome", () => {
  for (const vm of [0, 1]) {
    let td = null;
    for (let reason = 0; reason < 80; reason++) {
      if ([48, 49, 77].includes(reason)) continue;
      td ??= new RunningTd({ l2Vms: 1, attributes: 1n });
      if (vm === 1) td.enterL2();
      const result = td.lp.vmExit({ reason, qualification: ALL - 1n }, { rax: ALL, rcx: ALL, rdx: ALL });
      expect(result.outcome, `reason ${reason} in VM ${vm}`).not.toBe("halted");
      if (result.exited && !td.lp.seamcall(0, BigInt(td.tdvpr) | (BigInt(vm) << 53n)).ok) td = null;
    }
  }
});
