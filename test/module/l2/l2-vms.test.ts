import { describe, expect, test } from "vitest";
import { conformance, expectToReplay } from "../../support/conformance.js";
import { ALL, RunningTd, SHARED } from "../guest/running-td.js";

const [R, RW] = [1, 3];
const L2_CTLS = 0xa020000300000051n;
const bytes = () => new Uint8Array(8);

test("partitioned TDs answer as recorded", () => expectToReplay(conformance("partitioning")));

describe("a write permission that L1 has taken away", () => {
  /** Both VCPUs have written the page from VM 1, and are back in L1. */
  function revoked() {
    const td = new RunningTd({ vcpus: 2, l2Vms: 1 });
    td.map(0x1000);
    td.alias(0x1000, RW);
    const write = (lp = td.lp, invalidate = 0) => {
      td.enterL2({ lp, invalidate });
      const { outcome } = lp.guestWrite(0x1000, bytes());
      if (outcome === "returned") lp.execute("hlt");
      return outcome;
    };
    for (const n of [0, 1]) write(td.platform.lp(n));
    td.alias(0x1000, R);
    return { td, write };
  }

  test.each([
    ["INVEPT", ({ lp }) => lp.must("TDG.VP.INVEPT", { vms: 2 })],
    ["INVGLA of a range that has it", ({ lp }) => lp.must("TDG.VP.INVGLA", { vm: 1, entry: 0x0001 })],
    [
      "an entry in a new epoch",
      ({ lp, tdr, tdvpr }) => {
        lp.interrupt();
        lp.must("TDH.MEM.TRACK", { tdr });
        lp.enter(tdvpr);
      },
    ],
  ])("lasts until %s, on that LP alone", (_, flush) => {
    const { td, write } = revoked();
    expect(write()).toBe("returned");
    flush(td);
    expect(write()).toBe("l1");
    expect(write(td.platform.lp(1))).toBe("returned");
  });

  test("outlasts an INVGLA of other pages and a TD exit, but not an entry that invalidates", () => {
    const { td, write } = revoked();
    for (const entry of [0x0000, 0x2fff]) td.lp.must("TDG.VP.INVGLA", { vm: 1, entry });
    td.lp.interrupt();
    td.lp.enter(td.tdvpr);
    expect(write()).toBe("returned");
    expect(write(td.lp, 1)).toBe("l1");
  });
});

test("an L2 VM cannot use L1's cached translation", () => {
  const td = new RunningTd({ l2Vms: 1 });
  td.map(0x1000);
  expect(td.lp.guestRead(0x1000, bytes()).ok).toBe(true);
  td.enterL2();
  expect(td.lp.guestRead(0x1000, bytes()).outcome).toBe("l1");
});

test("a cached guest-state buffer that outlives its page is a finding", () => {
  const td = new RunningTd({ l2Vms: 1 });
  td.enterL2();
  td.lp.processor.call.memory.release(td.bufferPage / 0x1000, 1);
  expect(() => td.lp.execute("hlt")).toThrow(/wrote GPA 0x1f0000 .* has since been taken from it/);
});

test("RIP moves past an instruction that the module completes, and not past one that L1 must", () => {
  const td = new RunningTd({ l2Vms: 1 });
  const { lp } = td;
  const rip = new BigUint64Array([0x7000n]);
  lp.must("TDG.VP.WR", { field: L2_CTLS, value: 2, mask: ALL });
  lp.guestWrite(td.bufferOf(lp) + 136, new Uint8Array(rip.buffer));
  td.enterL2();
  expect(lp.tdcall(0, 0).exited).toBe(true);
  lp.enter(td.tdvpr);
  lp.execute("hlt");
  expect(lp.regs.r11).toBe(1n << 32n);
  lp.guestRead(td.bufferOf(lp) + 136, new Uint8Array(rip.buffer));
  expect(rip[0]).toBe(0x7004n);
});

test.each([
  ["read", (lp) => lp.guestRead(0x1000, bytes()), 48],
  ["instruction", (lp) => lp.execute("hlt"), 12],
  ["TDCALL", (lp) => lp.tdcall(1), 77],
])("a TSC deadline that has passed comes before an L2 VM's next %s", (_, step, reason) => {
  const td = new RunningTd({ l2Vms: 1 });
  td.map(0x1000);
  // 10 µs at the TD's 2.5 GHz.
  td.lp.must("TDG.VP.WR", { field: 0xa020000300000059n, value: 25_000, mask: ALL });
  for (const [microseconds, details] of [
    [9, reason],
    [1, 52],
  ]) {
    td.enterL2();
    td.platform.advanceTime(microseconds);
    expect(step(td.lp)).toMatchObject({ outcome: "l1", details });
  }
});

test("an L2 VM reaches shared memory only if L1 lets it", () => {
  const td = new RunningTd({ l2Vms: 1 });
  const { lp } = td;
  td.share(0x2100_0037, 1);
  td.enterL2();
  expect(lp.guestWrite(SHARED, Uint8Array.of(9)).exited).toBe(true);
  lp.seamcall(0, BigInt(td.tdvpr) | (1n << 53n));
  lp.must("TDG.VP.WR", { field: L2_CTLS, value: 1, mask: ALL });
  td.enterL2();
  expect(lp.guestWrite(SHARED, Uint8Array.of(9)).ok).toBe(true);
  expect(td.platform.read64(0x2100_0000)).toBe(9n);
});

describe("posted interrupts", () => {
  const DESCRIPTOR = 0x2200_0000;
  const NOTIFICATION = 0xf2;

  function posting() {
    const td = new RunningTd({ l2Vms: 1 });
    td.hostWrites(0x0024000100000002n, NOTIFICATION);
    td.hostWrites(0x0024000300002016n, DESCRIPTOR);
    td.hostWrites(0x0024000200004000n, 0x80, 0x80);
    const post = (vector) => {
      td.platform.write64(DESCRIPTOR + 8 * (vector >> 6), 1n << BigInt(vector & 63));
      td.platform.write64(DESCRIPTOR + 32, 1);
      return td.lp.interrupt(NOTIFICATION);
    };
    return { td, post };
  }

  test("bring an L2 VM back to L1, and keep it out until L1 has handled them all", () => {
    const { td, post } = posting();
    const { lp } = td;
    td.enterL2();
    expect(lp.interrupt(NOTIFICATION).outcome).toBe("returned");
    expect(post(0x61)).toMatchObject({ outcome: "l1", status: "TDX_L2_EXIT_PENDING_INTERRUPT", details: 1 });
    expect(td.platform.read(DESCRIPTOR, 40).some(Boolean)).toBe(false);
    expect(post(0x85).outcome).toBe("returned");
    for (let n = 0; n < 2; n++) {
      expect(td.enterL2().status).toBe("TDX_PENDING_INTERRUPT");
      lp.execute("wrmsr", { rcx: 0x80b });
    }
    expect(td.enterL2().outcome).toBe("entered");
  });

  test("never swallow an IPI", () => {
    const { td } = posting();
    td.enterL2();
    td.host.kick([0]);
    expect(td.lp.inGuest).toBe(false);
  });
});
