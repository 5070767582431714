import { createHash } from "node:crypto";
import { GUEST_RAM, type Guest, KIB_4 } from "../../host/index.js";
import type { Verify } from "./stamps.js";

/** All that a VCPU can see of itself and of some of its memory, to compare before and after a TD has been moved. */
export interface Portrait {
  readonly memory: readonly string[];
  readonly measurements: string;
  readonly identity: string;
  readonly registers: string;
}

const KEPT_REGISTERS = ["rbx", "rbp", "rsi", "rdi", "r12", "r13", "r14", "r15"] as const;
const XMM_REGISTERS = 16;
/** Where TDINFO is in a TDREPORT. It has the attributes, MRTD, the RTMRs and the rest of the TD's identity. */
const TD_INFO = { offset: 512, bytes: 512 };

/** A page for a VCPU to take reports in, above the memory that workloads use. */
function scratchPageOf(vcpu: number): number {
  return 2 * GUEST_RAM + vcpu * KIB_4;
}

/** The last thing that a guest does before it is stopped: it leaves random numbers in its registers. */
export function paint(guest: Guest, gpas: readonly number[]): Portrait {
  const { lp } = guest;
  const portrait = observe(guest, gpas);
  const random = (): bigint => BigInt(lp.random.below(2 ** 30)) * 0x1_0000_0001n;
  for (const name of KEPT_REGISTERS) lp.regs[name] = random();
  for (let i = 0; i < XMM_REGISTERS; i++) lp.setXmm(i, (random() << 64n) | random());
  return { ...portrait, registers: registersOf(guest) };
}

/** The first thing that it does when it runs again. */
export function compare(guest: Guest, gpas: readonly number[], before: Portrait, verify: Verify): void {
  const who = `VCPU ${guest.vcpu.index}`;
  guest.read(scratchPageOf(guest.vcpu.index), new Uint8Array(1));
  verify("same-vcpu-state", registersOf(guest) === before.registers, `the registers of ${who} have changed`);
  const after = observe(guest, gpas);
  verify("same-vcpu-state", after.identity === before.identity, `TDG.VP.INFO tells ${who} something else`);
  verify("same-measurements", after.measurements === before.measurements, `${who} reports other measurements`);
  for (const [i, gpa] of gpas.entries()) {
    verify(
      "same-memory",
      after.memory[i] === before.memory[i],
      () => `the page at GPA 0x${gpa.toString(16)} has changed`,
    );
  }
}

function registersOf({ lp }: Guest): string {
  const xmm = Array.from({ length: XMM_REGISTERS }, (_, i) => lp.getXmm(i));
  return [...KEPT_REGISTERS.map((name) => lp.regs[name]), ...xmm].join();
}

function observe(guest: Guest, gpas: readonly number[]): Omit<Portrait, "registers"> {
  const digest = (gpa: number, length: number): string => {
    const bytes = new Uint8Array(length);
    guest.read(gpa, bytes);
    return createHash("sha256").update(bytes).digest("hex");
  };
  const memory = gpas.map((gpa) => digest(gpa, KIB_4));
  const report = scratchPageOf(guest.vcpu.index);
  guest.must("TDG.MR.REPORT", { report, reportData: report + KIB_4 / 2 });
  const measurements = digest(report + TD_INFO.offset, TD_INFO.bytes);
  guest.must("TDG.VP.INFO");
  const { rcx, rdx, r8, r9 } = guest.lp.regs;
  return { memory, measurements, identity: [rcx, rdx, r8, r9].join() };
}

/** Changes an RTMR, so that measurements differ from one comparison to the next. */
export function extendRtmr(guest: Guest): void {
  guest.must("TDG.MR.RTMR.EXTEND", { gpa: scratchPageOf(guest.vcpu.index), index: guest.lp.random.below(4) });
}
