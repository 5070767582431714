import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Access } from "../../../src/checkpoint/checkpoint.js";
import type { Lp } from "../../../src/index.js";
import { TdField, VcpuField, VmcsField } from "../../../src/module/state/layout.js";
import { conformance, expectToReplay } from "../../support/conformance.js";
import { Driver } from "../../support/td.js";

const ALL = 2n ** 64n - 1n;
const DEBUG = 1n;
const L2_VMCS_1 = 36n << 56n;

test("metadata access answers as recorded", () => expectToReplay(conformance("metadata")));

function read(lp: Lp, tdr: number, field: bigint): bigint {
  lp.must("TDH.MNG.RD", { tdr, field });
  return lp.regs.r8;
}

test("TDH.MNG.WR names one fault after another, and writes nothing until the last is repaired", () => {
  const driver = new Driver();
  const { lp } = driver;
  const { tdr } = driver.td();
  const { id } = TdField.HP_LOCK_TIMEOUT;
  const wrong = { tdr: tdr + 1, field: id | (1n << 24n), mask: 0n, value: 1n };
  const rows: [status: string, repair: Partial<typeof wrong>][] = [
    ["TDX_OPERAND_INVALID", { tdr: driver.page() }],
    ["TDX_PAGE_METADATA_INCORRECT", { tdr }],
    ["TDX_METADATA_FIELD_ID_INCORRECT", { field: id + 0x1000n }],
    ["TDX_METADATA_FIELD_ID_INCORRECT", { field: id }],
    ["TDX_METADATA_FIELD_NOT_WRITABLE", { mask: 1n }],
    ["TDX_METADATA_WR_MASK_NOT_VALID", { mask: ALL }],
    ["TDX_METADATA_FIELD_VALUE_NOT_VALID", { value: 20_000n }],
  ];
  for (const [status, repair] of rows) {
    expect([lp.call("TDH.MNG.WR", wrong).status, lp.regs.r8]).toEqual([status, 0n]);
    expect(read(lp, tdr, id)).toBe(1_000_000n);
    Object.assign(wrong, repair);
  }
  lp.must("TDH.MNG.WR", wrong);
  expect(read(lp, tdr, id)).toBe(20_000n);
});

test("HP_LOCK_TIMEOUT keeps 32 bits of ticks", () => {
  const driver = new Driver();
  const { tdr } = driver.td();
  const field = TdField.HP_LOCK_TIMEOUT.id;
  driver.lp.must("TDH.MNG.WR", { tdr, field, value: 3_000_000, mask: ALL });
  expect(read(driver.lp, tdr, field)).toBe(((3_000_000n * 2000n) % 2n ** 32n) / 2000n);
});

describe("two writers of a TD's field", () => {
  /** The second VCPU sets VIRT_CPUID2 between the first one's read and its store. */
  function race(features: string[]) {
    const driver = new Driver({ features });
    const { platform } = driver;
    const { tdvprs } = driver.td({ vcpus: 2 });
    const [first, second] = platform.lps;
    const field = TdField.TD_CTLS.id;
    first.enter(tdvprs[0]);
    second.enter(tdvprs[1]);
    const { seam } = platform.machine;
    seam.listener = {
      reach(access, _, offset) {
        if (access !== Access.WRITE || offset !== TdField.TD_CTLS.at % 1024) return;
        seam.listener = null;
        second.must("TDG.VM.WR", { field, value: 4, mask: 4 });
      },
    };
    const result = first.call("TDG.VM.WR", { field, value: 0, mask: 1 });
    first.must("TDG.VM.RD", { field });
    return [String(result), first.regs.r8];
  }

  test("the one that comes second is busy, and loses nothing of the other's", () => {
    expect(race([])).toEqual(["TDX_OPERAND_BUSY(METADATA_FIELD)", 4n]);
  });

  test("with VE_REDUCTION, TD_CTLS goes to the last of them", () => {
    expect(race(["VE_REDUCTION"])).toEqual(["TDX_SUCCESS", 0n]);
  });
});

test("a debug host sees a Secure EPT root as the CPU would have it", () => {
  const driver = new Driver();
  const { lp } = driver;
  const { tdr } = driver.td({ attributes: DEBUG, l2Vms: 1 });
  const [page, l2Page1] = [driver.page(), driver.page()];
  const roots = () => [TdField.SEPT_ROOT, TdField.L2_SEPT_ROOT_1].map(({ id }) => read(lp, tdr, id + 1n));
  const place = { tdr, gpa: 2 ** 39, level: 3 };
  expect(roots()).toEqual([1n << 63n, 1n << 63n]);
  lp.must("TDH.MEM.SEPT.ADD", { ...place, version: 1, page, l2Page1, l2Page2: ALL, l2Page3: ALL });
  expect(roots()).toEqual([BigInt(page + 7), BigInt(l2Page1 + 0x407)]);
  lp.must("TDH.MEM.RANGE.BLOCK", place);
  expect(roots()).toEqual([BigInt(page), BigInt(l2Page1)]);
});

test("VCPU_STATE_DETAILS tells of a virtual interrupt that could be delivered", () => {
  const driver = new Driver();
  const { lp } = driver;
  const [tdvpr] = driver.td({ attributes: DEBUG }).tdvprs;
  const details = (vector: number): bigint => {
    lp.must("TDH.VP.WR", { tdvpr, field: VmcsField[0].GUEST_INTERRUPT_STATUS.id, value: vector, mask: 0xff });
    lp.must("TDH.VP.RD", { tdvpr, field: VcpuField.VCPU_STATE_DETAILS.id });
    return lp.regs.r8;
  };
  expect([details(0x0f), details(0x20)]).toEqual([0n, 1n]);
});

test.each([
  [0n, "TDX_METADATA_FIELD_VALUE_NOT_VALID"],
  [1n << 63n, "TDX_SUCCESS"],
])("with ATTRIBUTES %s, L1's attempt to let an L2 VM run RDPMC gives %s", (attributes, status) => {
  const driver = new Driver();
  driver.lp.enter(driver.td({ attributes, l2Vms: 1 }).tdvprs[0]);
  const field = L2_VMCS_1 | VmcsField[1].PRIMARY_PROCESSOR_BASED_VM_EXECUTION_CONTROLS.id;
  driver.lp.must("TDG.VP.WR", { field, value: 1 << 11, mask: 1 << 11 });
  expect(driver.lp.call("TDG.VP.WR", { field, value: 0, mask: 1 << 11 }).status).toBe(status);
});

test("TDG.SYS.RDALL keeps its inputs when its page faults", () => {
  const driver = new Driver();
  const { lp } = driver;
  const { tdr, tdvprs } = driver.td();
  lp.must("TDH.MEM.PAGE.AUG", { tdr, gpa: 0x1000, page: driver.page() });
  lp.enter(tdvprs[0]);
  const field = 0x0a00000300000008n;
  expect(lp.call("TDG.SYS.RDALL", { list: 0x1000, field }).outcome).toBe("ve");
  expect(lp.regs.r8).toBe(field);
});

test("nothing that a debug host writes can make a guest's step throw", () => {
  const plain = [...Object.values(VcpuField), ...Object.values(VmcsField[0])];
  const fields = [
    ...plain,
    ...Object.values(VmcsField[1]).map((each) => ({ ...each, id: L2_VMCS_1 | each.id })),
  ].filter(({ writeMasks }) => writeMasks[1] !== 0n);
  const driver = new Driver({ profile: "abi-005" });
  const { lp } = driver;
  const [state, vapic] = [0x1000, 0x2000];
  const steps = [
    () => lp.call("TDG.VP.VMCALL", { mask: 0xff00 }),
    () => lp.guestRead(2 ** 47, new Uint8Array(8)),
    () => lp.guestRead(0x5000, new Uint8Array(8)),
    () => lp.execute("cpuid", { rax: 0xd }),
    () => lp.execute("rdmsr", { rcx: 0x1a0 }),
    () => lp.vmExit({ reason: 28, qualification: 0x304, length: 3 }, { rbx: 0x40 }),
    () => lp.call("TDG.VP.WR", { field: VcpuField.TSC_DEADLINE.id + 1n, value: 5, mask: ALL }),
    () => lp.call("TDG.VP.WR", { field: L2_VMCS_1 | VmcsField[1].VIRTUAL_APIC_ADDRESS.id, value: vapic, mask: ALL }),
    () => lp.tdcall(25, 2 ** 52, state),
    () => lp.execute("hlt"),
    () => lp.interrupt(),
  ];
  const value = fc.oneof(fc.constantFrom(0n, ALL), fc.bigInt(0n, ALL));
  const values = fc.array(value, { minLength: fields.length, maxLength: fields.length });
  let stepsMade = 0;

  const property = fc.property(fc.noShrink(values), (written) => {
    const { tdr, tdvprs } = driver.td({ attributes: DEBUG, l2Vms: 1, finalize: false });
    const [tdvpr] = tdvprs;
    for (const gpa of [state, vapic])
      lp.must("TDH.MEM.PAGE.ADD", { tdr, gpa, page: driver.page(), source: 0x1000_1000 });
    lp.must("TDH.MR.FINALIZE", { tdr });
    for (const step of [...steps, ...steps]) {
      if (!lp.inGuest) {
        for (const [i, { id, writeMasks }] of fields.entries()) {
          lp.call("TDH.VP.WR", { tdvpr, field: id, value: written[i], mask: writeMasks[1] });
        }
        lp.enter(tdvpr);
      }
      if (!lp.inGuest) continue;
      expect(step().outcome).not.toBe("halted");
      stepsMade++;
    }
    while (lp.inGuest) lp.interrupt(0x20);
  });
  fc.assert(property, { seed: 1, numRuns: 12 });
  expect(stepsMade).toBeGreaterThan(6 * steps.length);
});

test("a debug host may write CR4 as the guest would, or as it reads it", () => {
  const driver = new Driver();
  const { lp } = driver;
  const [tdvpr] = driver.td({ attributes: DEBUG }).tdvprs;
  const field = VmcsField[0].GUEST_CR4.id;
  const write = (value: bigint) => [lp.call("TDH.VP.WR", { tdvpr, field, value, mask: ALL }).ok, lp.regs.r8];
  expect([0x60n, 0x20e0n, 0x20n, 0x40n].map(write)).toEqual([
    [true, 0x2040n],
    [true, 0x2060n],
    [false, 0n],
    [true, 0x20e0n],
  ]);
});

test("ENABLE_UNCORE_PMI of an L2 VM is the debug host's alone", () => {
  const driver = new Driver();
  const { lp } = driver;
  const [tdvpr] = driver.td({ attributes: DEBUG, l2Vms: 1 }).tdvprs;
  const write = { field: VmcsField[1].IA32_DEBUGCTL.id | L2_VMCS_1, mask: 0xffc7n };
  const afterL1 = (byHost: bigint, byL1: bigint): bigint => {
    lp.must("TDH.VP.WR", { ...write, tdvpr, value: byHost });
    lp.must("TDH.VP.ENTER", { tdvpr });
    lp.must("TDG.VP.WR", { ...write, value: byL1 });
    lp.interrupt();
    lp.must("TDH.VP.RD", { tdvpr, field: write.field });
    return lp.regs.r8;
  };
  expect([afterL1(0n, 0x2002n), afterL1(0x2000n, 1n)]).toEqual([2n, 0x2001n]);
});
