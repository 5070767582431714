import { expect, test } from "vitest";
import { GUEST_RAM, type Guest } from "../../src/index.js";
import { compare, extendRtmr, paint } from "../../src/scenarios/workloads/portrait.js";
import { Stamps, type Verify } from "../../src/scenarios/workloads/stamps.js";
import { boot, poke } from "../host/rig.js";

// The workloads' own checks, each shown the fault that it is there for.

const { host, lp, platform } = boot();

/** The names of the checks that fail while a new TD's guest runs `code`. */
function failuresOf(code: (guest: Guest, verify: Verify, stamps: Stamps) => void): string[] {
  const failed = new Set<string>();
  const stamps = new Stamps(platform, GUEST_RAM, 1);
  stamps.run(lp, host.buildTd(lp).vcpus[0], (guest) =>
    code(guest, (name, passed) => passed || failed.add(name), stamps),
  );
  return [...failed];
}

const zap = (guest: Guest) => guest.vcpu.td.mmu.zap(platform.lp(1), GUEST_RAM);

test.each<[string[], (guest: Guest) => unknown]>([
  [[], zap],
  [["read-back"], (guest) => poke(guest, GUEST_RAM + 63, 0xff)],
  [["zeros-after-accept"], (guest) => zap(guest) && poke(guest, GUEST_RAM, 1)],
])("stamps find %j", (expected, fault) => {
  const failures = failuresOf((guest, verify, stamps) => {
    stamps.write(guest, 0);
    fault(guest);
    stamps.check(guest, 0, verify);
  });
  expect(failures).toEqual(expected);
});

test.each<[string[], (guest: Guest) => void]>([
  [[], () => {}],
  [["same-memory"], (guest) => poke(guest, GUEST_RAM + 4095, 1)],
  [["same-vcpu-state"], (guest) => guest.lp.setXmm(15, 1n)],
  [["same-measurements"], extendRtmr],
])("a portrait finds %j", (expected, fault) => {
  const failures = failuresOf((guest, verify) => {
    const before = paint(guest, [GUEST_RAM]);
    const registers = { ...lp.regs };
    fault(guest);
    Object.assign(lp.regs, registers);
    compare(guest, [GUEST_RAM], before, verify);
  });
  expect(failures).toEqual(expected);
});
