import { describe, expect, test } from "vitest";
import { createPlatform, defineIpi, InputError, TDG, TDH, Violation } from "../../src/index.js";
import { Driver } from "../support/td.js";

function runningTd() {
  const driver = new Driver();
  const { tdr, tdvprs } = driver.td({ vcpus: 2 });
  const page = driver.page();
  const guest = driver.platform.lp(1);
  driver.lp.must("TDH.MEM.PAGE.AUG", { tdr, gpa: 0x1000, page });
  guest.enter(tdvprs[1]);
  guest.must("TDG.MEM.PAGE.ACCEPT", { gpa: 0x1000 });
  return { driver, platform: driver.platform, host: driver.lp, guest, tdr, tdvpr: tdvprs[1], page };
}

describe("calls", () => {
  test("named operands, raw registers and positional ones are the same call", () => {
    const { host, tdr, page } = runningTd();
    const answers = [
      () => host.call("TDH.MEM.SEPT.RD", { tdr, gpa: 0x1000, level: 0 }),
      () => host.call("tdh_mem_sept_rd", { rcx: 0x1000n, rdx: tdr }),
      () => host.seamcall(TDH.MEM_SEPT_RD, 0x1000, BigInt(tdr)),
    ].map((call) => [call().ok, host.regs.rcx, host.regs.number("rdx")]);
    expect(answers).toEqual(Array(3).fill([true, (1n << 63n) | BigInt(page + 0xf7), 0x400]));
  });

  test.each([0, 2 ** 31, 2 ** 32 - 1, 2 ** 40 + 5, 2 ** 53 - 1])(
    "%i reaches every positional register whole",
    (value) => {
      const lp = createPlatform().lp(0);
      for (const r9 of [1, value]) {
        lp.seamcall(255, value, value, value, r9);
        expect([lp.regs.rcx, lp.regs.rdx, lp.regs.r8, lp.regs.r9]).toEqual([value, value, value, r9].map(BigInt));
      }
    },
  );

  test.each([0.5, 2 ** 53, Number.NaN])("%d is refused in every positional register", (value) => {
    const lp = createPlatform().lp(0);
    for (let nth = 0; nth < 5; nth++)
      expect(() => lp.seamcall(...[255, 0, 0, 0, 0].with(nth, value))).toThrow(InputError);
  });

  test("a status comes decoded", () => {
    const { host, tdr } = runningTd();
    const result = host.call("TDH.MNG.VPFLUSHDONE", { tdr });
    expect(result).toMatchObject({ status: "TDX_OPERAND_BUSY", operand: "RCX", busy: true, ok: false, error: true });
    expect([result.rax, `${result}`]).toEqual([0x8000020000000001n, "TDX_OPERAND_BUSY(RCX)"]);
    expect(() => host.must("TDH.MEM.TRACK", { tdr: tdr + 1 })).toThrow(
      /TDH.MEM.TRACK on LP 0 gave TDX_OPERAND_INVALID\(RCX\): .*aligned/,
    );
  });

  test("a VMCALL passes the selected registers both ways", () => {
    const { guest, tdvpr } = runningTd();
    guest.regs.r12 = 5n;
    guest.regs.r13 = 6n;
    expect(guest.tdcall(TDG.VP_VMCALL, 1 << 12)).toMatchObject({ exited: true, status: "TDX_SUCCESS", details: 77 });
    expect([guest.regs.r12, guest.regs.r13]).toEqual([5n, 0n]);
    guest.regs.r12 = 7n;
    expect(guest.enter(tdvpr).outcome).toBe("entered");
    expect([guest.regs.r12, guest.regs.r13]).toEqual([7n, 6n]);
  });

  test.each([
    [({ host }) => host.call("TDH.MEM.TRAK"), /no leaf "TDH.MEM.TRAK"; did you mean TDH.MEM.TRACK/],
    [({ host }) => host.call("TDH.MEM.TRACK", { gpa: 0 }), /has no operand "gpa"; it has tdr/],
    [({ host }) => host.call("TDH.MEM.TRACK", { tdr: 2 ** 60 }), /use a bigint/],
    [({ host }) => host.seamcall(TDH.MEM_TRACK, 1.5), /rcx must be a whole number/],
    [({ host }) => host.call("TDG.VP.INFO"), /LP 0 is running the host/],
    [({ guest }) => guest.call("TDH.MEM.TRACK"), /LP 1 is running a guest/],
    [({ guest }) => guest.guestRead(0x1ffc, new Uint8Array(8)), /4 KiB boundary/],
    [({ platform }) => platform.lp(4), /no LP 4/],
    [({ platform }) => platform.read(0x21n << 46n, 8), /private key id/],
    [() => createPlatform({ lps: 0 }), /lps must be a whole number from 1/],
    [() => createPlatform({ memoryGb: 8 }), /did you mean memoryGiB/],
  ])("bad use is refused with its cause: %#", (misuse, message) => {
    const attempt = () => misuse(runningTd());
    expect(attempt).toThrow(InputError);
    expect(attempt).toThrow(message);
  });
});

describe("guest memory", () => {
  test("a translation outlives its entry's block, until the VCPU enters in a new epoch", () => {
    const { host, guest, tdr, tdvpr } = runningTd();
    const seen = new Uint8Array(1);
    guest.guestWrite(0x1000, Uint8Array.of(9));
    host.must("TDH.MEM.RANGE.BLOCK", { tdr, gpa: 0x1000 });
    guest.interrupt();
    guest.enter(tdvpr);
    expect([guest.guestRead(0x1000, seen).ok, seen[0]]).toEqual([true, 9]);
    host.must("TDH.MEM.TRACK", { tdr });
    guest.interrupt();
    guest.enter(tdvpr);
    expect(guest.guestRead(0x1000, seen)).toMatchObject({ exited: true, details: 48 });
  });

  test("an access through a stale translation is a violation", () => {
    const { platform, guest, page } = runningTd();
    guest.guestWrite(0x1000, Uint8Array.of(9));
    platform.machine.memory.release(page / 4096, 1);
    expect(() => guest.guestRead(0x1000, new Uint8Array(1))).toThrow(
      expect.objectContaining({ kind: "stale-translation" }),
    );
  });

  test("a host write to a control structure halts the module for good", () => {
    const { platform, host, guest, tdr } = runningTd();
    platform.write(tdr, Uint8Array.of(1));
    expect(host.call("TDH.MEM.TRACK", { tdr }).outcome).toBe("halted");
    expect([platform.lp(2).call("TDH.SYS.INIT").outcome, guest.call("TDG.VP.INFO").outcome]).toEqual([
      "halted",
      "halted",
    ]);
  });
});

const flush = defineIpi("test-flush", (lp, tdvpr) => lp.must("TDH.VP.FLUSH", { tdvpr }));

describe("interrupts", () => {
  test("an IPI ends guest mode, runs its function there, and shows as the next step's exit", () => {
    const { host, guest, tdvpr } = runningTd();
    host.ipi([1], flush, tdvpr);
    expect(guest.guestWrite(0x1000, Uint8Array.of(1))).toMatchObject({ exited: true, details: 1 });
    expect(guest.regs.r9).toBe(0x800000f2n);
    expect(host.enter(tdvpr).outcome).toBe("entered");
  });

  test("an LP with interrupts off does not take an IPI", () => {
    const { platform, host } = runningTd();
    expect(() => platform.lp(2).withInterruptsOff(() => host.kick([2]))).toThrow(
      /LP 0 waits for 1 LP\(s\) to take its IPI/,
    );
  });

  test("an injected interrupt stops a leaf at the nth poll, unless the host has interrupts off", () => {
    const driver = new Driver();
    const { lp } = driver;
    const { tdr, tdvprs } = driver.td();
    lp.must("TDH.VP.FLUSH", { tdvpr: tdvprs[0] });
    lp.must("TDH.MNG.VPFLUSHDONE", { tdr });
    lp.injectInterrupts({ nth: 3 });
    expect(lp.call("TDH.PHYMEM.CACHE.WB").status).toBe("TDX_INTERRUPTED_RESUMABLE");
    expect(lp.call("TDH.PHYMEM.CACHE.WB", { resume: true }).ok).toBe(true);
    lp.injectInterrupts({ rate: 1 });
    expect(lp.withInterruptsOff(() => lp.call("TDH.PHYMEM.CACHE.WB")).ok).toBe(true);
    expect(lp.call("TDH.PHYMEM.CACHE.WB").interrupted).toBe(true);
  });
});

describe("host primitives on one thread", () => {
  test("a lock that can never be had is a deadlock, named with its holder", () => {
    const platform = createPlatform();
    const mutex = platform.mutex("mmu");
    mutex.lock(platform.lp(2));
    expect(mutex.tryLock(platform.lp(0))).toBe(false);
    expect(() => mutex.unlock(platform.lp(0))).toThrow(Violation);
    expect(() => mutex.lock(platform.lp(0))).toThrow('LP 0 waits for the lock "mmu", which LP 2 holds');
  });

  test("a read-write lock's tickets wrap around", () => {
    const platform = createPlatform();
    const lock = platform.rwLock();
    const [a, b] = platform.lps;
    for (let i = 0; i < 70_000; i++) lock.write(a, () => lock.name) && lock.read(a, () => lock.read(b, () => {}));
    expect(lock.read(a, () => lock.tryWriteLock(b))).toBe(false);
    expect(lock.tryWriteLock(b)).toBe(true);
  });

  test("sleeping advances the virtual clock, and a wait can time out", () => {
    const platform = createPlatform();
    const address = platform.variable(0xc000_0000);
    platform.lp(0).sleep(250);
    expect(address.waitUntil(platform.lp(0), (value) => value === 0, 50)).toBe(false);
    expect([platform.now(), address.add(1), address.get()]).toEqual([300, 0xc000_0000, 0xc000_0001]);
  });

  test("the seed decides what is random", () => {
    const draw = (seed) => createPlatform({ seed }).lps.map((lp) => lp.random.below(2 ** 30));
    expect(draw(5)).toEqual(draw(5));
    expect(new Set([...draw(5), ...draw(6)]).size).toBe(8);
  });
});
