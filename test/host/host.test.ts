import { describe, expect, test } from "vitest";
import { planMemory } from "../../src/host/boot/memory-plan.js";
import { RETRIES } from "../../src/host/retry.js";
import { createPlatform, GIB_1, GUEST_RAM, KIB_4, MIB_2, type Result } from "../../src/index.js";
import { boot, peek, poke } from "./rig.js";

const PROFILES = ["tdx-1.5.06", "abi-005"];

describe("bring-up", () => {
  test.each([
    { memoryGiB: 2, lps: 1 },
    { memoryGiB: 3, lps: 9, packages: 3 },
    { memoryGiB: 70, keyIds: 900 },
  ])("makes the last page usable on %o", (shape) => {
    const { host, lp, platform } = boot(shape);
    const { free } = planMemory(platform.memoryRanges, host.info.pamtEntryBytes);
    expect(lp.call("TDH.MNG.CREATE", { tdr: free[free.length - 1].end - KIB_4, hkid: 33 }).ok).toBe(true);
  });

  test("puts the PAMTs of 1 TiB in a reserved area", () => {
    const { tdmrs } = planMemory(createPlatform({ memoryGiB: 1024 }).memoryRanges, [16, 16, 16]);
    const [area] = tdmrs[2].reserved;
    expect(area.end - area.base).toBeGreaterThan(4 * GIB_1);
    expect(tdmrs.flatMap(({ pamts }) => pamts).every(({ base, end }) => base >= area.base && end <= area.end)).toBe(
      true,
    );
  });
});

describe("a TD's life", () => {
  const modules = [...PROFILES.map((profile) => ({ profile })), { features: ["WBINVD_DOMAINS", "no-NO_RBP_MOD"] }];

  test.each(modules)("gives back every page and its key id, twice over, on %o", (options) => {
    const { host, lp, platform, expectSound, expectEmpty } = boot({ ...options, keyIds: 2 });
    const td = host.defineTd({ vcpus: 2, l2Vms: 1 });
    for (let life = 0; life < 2; life++) {
      td.build(lp);
      expect(() => host.buildTd(lp)).toThrow("key ids are in use");
      td.vcpus[1].run(platform.lp(3), (guest) => {
        expect(peek(guest, GUEST_RAM)).toBe(0);
        poke(guest, GUEST_RAM, 7);
        poke(guest, guest.share(GIB_1), 7);
      });
      expectSound();
      td.destroy(lp);
      expectEmpty();
    }
  });

  test("576 VCPUs build, and the last one runs", () => {
    const { host, lp } = boot();
    host.buildTd(lp, { vcpus: 576 }).vcpus[575].run(lp, (guest) => {
      guest.must("TDG.VP.INFO");
      expect(lp.regs.r9).toBe(575n);
    });
  });

  test("mistakes are named", () => {
    const { host, lp } = boot();
    const td = host.buildTd(lp);
    expect(() => host.defineTd({ vcpus: 577 })).toThrow("from 1 to 576");
    expect(() => host.defineTd({ vcpu: 1 } as object)).toThrow('no option "vcpu"');
    expect(() => boot({}, { retry: "never" as "spin" })).toThrow('no retry policy "never"');
    expect(() => td.mmu.map(lp, 2 ** 47)).toThrow("private GPA");
    expect(() => td.addPage(lp, 1)).toThrow("aligned");
    expect(() => td.create(lp)).toThrow("exists already");
  });
});

describe("a running guest", () => {
  test("keeps its memory as it moves between LPs, and loses it to a zap from another", () => {
    const { host, lp, platform } = boot();
    const td = host.buildTd(lp);
    td.vcpus[0].run(platform.lp(1), (guest) => poke(guest, GUEST_RAM, 7));
    td.vcpus[0].run(platform.lp(2), (guest) => {
      const accepted: number[] = [];
      guest.onAccept = (gpa) => accepted.push(gpa);
      expect(peek(guest, GUEST_RAM)).toBe(7);
      expect(td.mmu.zap(lp, GUEST_RAM)).toBe(1);
      expect(peek(guest, GUEST_RAM)).toBe(0);
      expect(accepted).toEqual([GUEST_RAM]);
    });
  });

  test("shares a page with the host, and takes it back", () => {
    const { host, lp, platform } = boot();
    const td = host.buildTd(lp);
    td.vcpus[0].run(lp, (guest) => {
      poke(guest, GUEST_RAM, 7);
      poke(guest, guest.share(GUEST_RAM), 8);
      expect(td.mmu.lookup(GUEST_RAM)).toBeNull();
      expect(platform.read(td.shared.lookup(GUEST_RAM) as number, 1)).toEqual(Uint8Array.of(8));
      guest.unshare(GUEST_RAM);
      expect(td.shared.lookup(GUEST_RAM)).toBeNull();
      expect(peek(guest, GUEST_RAM)).toBe(0);
      expect(() => guest.share(1)).toThrow("the host refused");
    });
  });

  test("gets on after any number of zaps between a fault and its retry", () => {
    const { host, lp, platform } = boot();
    const td = host.buildTd(lp);
    let zaps = 20;
    const result = td.vcpus[0].run(platform.lp(1), (guest) =>
      guest.step(() => {
        if (zaps-- > 0) td.mmu.zap(lp, GUEST_RAM);
        return guest.lp.guestRead(GUEST_RAM, new Uint8Array(1));
      }),
    );
    expect(result.outcome).toBe("ve");
  });

  test.each(PROFILES)("keeps its memory through every change of size and place, on %s", (profile) => {
    const { host, lp, platform, expectSound, expectEmpty } = boot({ profile });
    const td = host.buildTd(lp, { largePages: true, l2Vms: 1 });
    const gpa = GUEST_RAM + 5 * KIB_4;
    lp.injectInterrupts({ rate: 1 });
    td.vcpus[0].run(platform.lp(1), (guest) => {
      guest.accept(gpa, 1);
      poke(guest, gpa, 7);
      expect(guest.alias(GUEST_RAM, 1, "r", 1)).toBe(true);
      for (const [change, level] of [
        ["demote", 0],
        ["promote", 1],
        ["demote", 0],
        ["relocate", 0],
        ["promote", 1],
      ] as const) {
        expect(td.resizer[change](lp, gpa)).toBe(true);
        expect(td.mmu.lookup(gpa)?.level).toBe(level);
        expect(peek(guest, gpa)).toBe(7);
      }
      expect(guest.stepInL2(1, GUEST_RAM + MIB_2, () => guest.lp.guestRead(gpa, new Uint8Array(1)))).toBe(true);
      expect(guest.stepInL2(1, GUEST_RAM + MIB_2, () => guest.lp.guestWrite(gpa, new Uint8Array(1)))).toBe(false);
      guest.alias(gpa, 1, "rw");
      expect(td.resizer.promote(lp, gpa)).toBe(false);
      expect(peek(guest, gpa)).toBe(7);
    });
    expectSound();
    td.destroy(lp);
    expectEmpty();
  });
});

describe("a retry policy", () => {
  const { host, lp, platform } = boot();
  const td = host.buildTd(lp);

  function retry(policy: keyof typeof RETRIES, busyAnswers: number) {
    const start = platform.now();
    let attempts = 0;
    const { busy } = RETRIES[policy](lp, td.gate, () => ({ busy: ++attempts <= busyAnswers }) as Result);
    return { busy, attempts, slept: platform.now() - start };
  }

  test("spin never gives up", () => expect(retry("spin", 2000)).toEqual({ busy: false, attempts: 2001, slept: 0 }));

  test("bounded does", () => expect(retry("bounded", 2000)).toEqual({ busy: true, attempts: 1000, slept: 0 }));

  test("backoff doubles its pauses", () =>
    expect(retry("backoff", 3)).toEqual({ busy: false, attempts: 4, slept: 15 }));

  test("kick tries once more, with every VCPU out", () => {
    td.vcpus[0].run(platform.lp(1), (guest) => {
      guest.halt();
      expect(guest.lp.inGuest).toBe(true);
      expect(retry("kick", 2)).toEqual({ busy: true, attempts: 1, slept: 0 });
      expect(guest.lp.inGuest).toBe(false);
    });
  });
});
