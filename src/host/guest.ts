import { bytesAt, hex, Level } from "../abi/addresses.js";
import { GpaAttribute } from "../abi/sept-states.js";
import { ExitReason } from "../abi/vmx.js";
import { InputError, type LeafName, type Lp, type Operands, type Result, TDG, Violation } from "../api/index.js";
import { expectSuccess, whileBusy } from "./calls.js";
import { L2_VMCS_FIELD, l2Field } from "./fields.js";
import { alignDown, KIB_4, MIB_2, SHARED_BIT } from "./memory/sizes.js";
import { HYPERCALL_SUCCESS, Hypercall, VMCALL_REGISTERS } from "./td/ghci.js";
import type { HostVcpu } from "./td/vcpu.js";
import type { VcpuRun } from "./td/vcpu-run.js";

/** Fewer than arm the module's zero-step defence, which would never let a guest in to accept the page that it lacks. */
const FAULTS_PER_TICK = 4;

/** TDG.MEM.PAGE.ATTR.WR has this many bits for each VM. In the mask, the top one flushes that VM's TLB. */
const ATTRIBUTE_BITS = 16;
const INVALIDATE = 1 << 15;

function permissionBit(letter: string): number {
  const bit = { r: GpaAttribute.R, w: GpaAttribute.W, x: GpaAttribute.XS | GpaAttribute.XU }[letter];
  if (bit === undefined) throw new InputError(`a permission is "r", "w" or "x", not ${JSON.stringify(letter)}`);
  return bit;
}

/** The reference guest. Each method is one step of straight-line code, made again after every exit until it is done. */
export class Guest {
  readonly lp: Lp;
  readonly vcpu: HostVcpu;
  /** Hears of each page that this guest accepts, and which is therefore zeros. */
  onAccept: ((gpa: number, bytes: number) => void) | null = null;

  /** @internal */
  constructor(private readonly run: VcpuRun) {
    this.lp = run.lp;
    this.vcpu = run.vcpu;
  }

  /** Any step, such as `() => lp.execute("cpuid", { rax: 1 })`. It returns what the guest sees, exceptions included. */
  step(attempt: () => Result): Result {
    for (let faults = 0; ; ) {
      this.run.resume();
      const result = attempt();
      if (result.exited) {
        this.run.handle(result);
        if (result.details === ExitReason.TDCALL) return result;
        if (result.details !== ExitReason.EPT_VIOLATION) continue;
        if (++faults > 1) this.lp.relax();
        // The tick is another instruction, as a timer's handler would run. In an L2 VM it is an exit to L1.
        const tick = faults % FAULTS_PER_TICK === 0 ? this.call("TDG.VP.INFO") : null;
        if (tick?.outcome === "l1") return tick;
      } else if (!result.interrupted) {
        return result;
      }
    }
  }

  /** A TDCALL. A pending page among its operands is accepted. */
  call<Name extends LeafName>(leaf: Name, operands?: Operands<Name>): Result {
    return this.stepAccepting(() => this.lp.call(leaf, operands));
  }

  /** `call`, repeated while it is busy. Any other failure is a finding. */
  must<Name extends LeafName>(leaf: Name, operands?: Operands<Name>): void {
    expectSuccess(
      this.lp,
      leaf,
      whileBusy(this.lp, () => this.call(leaf, operands)),
    );
  }

  /** Reads within one page, which it first accepts if it finds it pending. */
  read(gpa: number, into: Uint8Array): void {
    this.access(gpa, () => this.lp.guestRead(gpa, into));
  }

  write(gpa: number, bytes: Uint8Array): void {
    this.access(gpa, () => this.lp.guestWrite(gpa, bytes));
  }

  /** Accepts a page, or its 512 parts if the host has mapped it so. Returns false if all was accepted already. */
  accept(gpa: number, level: 0 | 1 = Level.SIZE_4K): boolean {
    const { lp } = this;
    const start = alignDown(gpa, bytesAt(level));
    for (;;) {
      const result = this.step(() => lp.tdcall(TDG.MEM_PAGE_ACCEPT, start + level));
      if (result.ok) this.onAccept?.(start, bytesAt(level));
      if (result.ok || result.status === "TDX_PAGE_ALREADY_ACCEPTED") return result.ok;
      // At 4 KiB the mismatch is a passing one: the host mapped the page just as the module looked at it.
      const mismatch = result.status === "TDX_PAGE_SIZE_MISMATCH";
      if (mismatch && level === Level.SIZE_2M) return this.acceptParts(start);
      if (!mismatch && !result.busy) lp.fatal("TDG.MEM.PAGE.ACCEPT", result);
      lp.relax();
    }
  }

  /** Gives private pages up. Returns the GPA at which they are now shared. */
  share(gpa: number, bytes: number = KIB_4): number {
    this.hypercall(Hypercall.MAP_GPA, gpa + SHARED_BIT, bytes);
    return gpa + SHARED_BIT;
  }

  /** Makes them private again. Each must be accepted anew. */
  unshare(gpa: number, bytes: number = KIB_4): void {
    this.hypercall(Hypercall.MAP_GPA, gpa % SHARED_BIT, bytes);
  }

  /** Sets what L2 VM `vm` may do with a page: any of "r", "w" and "x". Returns false if it is mapped in smaller parts. */
  alias(gpa: number, vm: number, permissions: string, level: 0 | 1 = Level.SIZE_4K): boolean {
    const granted = [...permissions].reduce((bits, letter) => bits | permissionBit(letter), 0);
    const field = (bits: number): bigint => BigInt(bits) << BigInt(ATTRIBUTE_BITS * vm);
    const attributes = field(granted | GpaAttribute.VALID);
    const operands = { gpa, level, attributes, mask: field(GpaAttribute.PERMISSIONS | INVALIDATE) };
    const result = whileBusy(this.lp, () => this.call("TDG.MEM.PAGE.ATTR.WR", operands));
    return result.status !== "TDX_PAGE_SIZE_MISMATCH" && expectSuccess(this.lp, "TDG.MEM.PAGE.ATTR.WR", result).ok;
  }

  /**
   * Enters an L2 VM for one step, and comes back to L1. Returns false if the step itself exited to L1. The VM's APIC is
   * the page at `controlGpa` and its registers are in the next, both of which the host must leave mapped.
   */
  stepInL2(vm: number, controlGpa: number, attempt: () => Result): boolean {
    const { lp } = this;
    const guestState = controlGpa + KIB_4;
    this.accept(controlGpa);
    this.accept(guestState);
    this.must("TDG.VP.WR", { field: l2Field(L2_VMCS_FIELD.VIRTUAL_APIC_ADDRESS, vm), value: controlGpa, mask: -1 });
    this.must("TDG.VP.ENTER", { vm, guestState });
    const result = this.step(attempt);
    if (result.outcome !== "l1") this.step(() => lp.execute("hlt"));
    return result.ok;
  }

  /** An exit to the host and back, as an idle guest makes. */
  halt(): void {
    this.hypercall(Hypercall.HLT, 0, 0);
  }

  private hypercall(r11: Hypercall, r12: number, r13: number): void {
    const { lp } = this;
    const result = this.step(() => lp.call("TDG.VP.VMCALL", { mask: VMCALL_REGISTERS, r11, r12, r13 }));
    if (!result.exited) lp.fatal("TDG.VP.VMCALL", result);
    if (lp.regs.r10 !== HYPERCALL_SUCCESS) {
      throw new Violation("guest", `the host refused hypercall ${hex(r11)} for ${hex(r13)} bytes at ${hex(r12)}`);
    }
  }

  private access(gpa: number, attempt: () => Result): void {
    const result = this.stepAccepting(attempt);
    if (!result.ok) throw new Violation("guest", `an access to GPA ${hex(gpa)} gave ${result}`);
  }

  private acceptParts(start: number): boolean {
    let any = false;
    for (let gpa = start; gpa < start + MIB_2; gpa += KIB_4) any = this.accept(gpa) || any;
    return any;
  }

  /** The only #VE that this guest expects is for a pending page. */
  private stepAccepting(attempt: () => Result): Result {
    const { regs } = this.lp;
    for (;;) {
      const result = this.step(attempt);
      if (result.outcome !== "ve") return result;
      this.must("TDG.VP.VEINFO.GET");
      if (regs.number("rcx") !== ExitReason.EPT_VIOLATION) {
        throw new Violation("guest", `VCPU ${this.vcpu.index} got a #VE for exit reason ${regs.rcx}`);
      }
      this.accept(regs.number("r9"));
    }
  }
}
