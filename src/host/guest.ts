import { hex, Level } from "../abi/addresses.js";
import { ExitReason } from "../abi/vmx.js";
import { type LeafName, type Lp, type Operands, type Result, TDG, Violation } from "../api/index.js";
import { expectSuccess, whileBusy } from "./calls.js";
import { SHARED_BIT } from "./memory/shared-ept.js";
import { alignDown, bytesAt, KIB_4, MIB_2 } from "./memory/sizes.js";
import { HYPERCALL_SUCCESS, Hypercall, VMCALL_REGISTERS } from "./td/ghci.js";
import type { HostVcpu } from "./td/vcpu.js";
import type { VcpuRun } from "./td/vcpu-run.js";

/** Fewer than arm the module's zero-step defence, which would never let a guest in to accept the page that it lacks. */
const FAULTS_PER_TICK = 4;

/** The reference guest. Each method is one step of straight-line code, made again after every exit until it is done. */
export class Guest {
  readonly lp: Lp;
  readonly vcpu: HostVcpu;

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
        if (result.details === ExitReason.EPT_VIOLATION && ++faults % FAULTS_PER_TICK === 0) this.tick();
      } else if (!result.interrupted) {
        return result;
      }
    }
  }

  /** A TDCALL. A pending page among its operands is accepted. */
  call<Name extends LeafName>(leaf: Name, operands?: Operands<Name>): Result {
    for (;;) {
      const result = this.step(() => this.lp.call(leaf, operands));
      if (result.outcome !== "ve") return result;
      this.handleVe();
    }
  }

  /** `call`, repeated while it is busy. Any other failure is a finding. */
  must<Name extends LeafName>(leaf: Name, operands?: Operands<Name>): void {
    expectSuccess(
      this.lp,
      leaf,
      whileBusy(this.lp, () => this.call(leaf, operands)),
    );
  }

  /** Reads within one page. Returns whether it had to accept the page first, which zeroed it. */
  read(gpa: number, into: Uint8Array): boolean {
    return this.access(gpa, () => this.lp.guestRead(gpa, into));
  }

  /** Like `read`. */
  write(gpa: number, bytes: Uint8Array): boolean {
    return this.access(gpa, () => this.lp.guestWrite(gpa, bytes));
  }

  /** Accepts a page, or its 512 parts if the host has mapped it so. Returns false if all was accepted already. */
  accept(gpa: number, level: 0 | 1 = Level.SIZE_4K): boolean {
    const { lp } = this;
    const start = alignDown(gpa, bytesAt(level));
    for (;;) {
      const result = this.step(() => lp.tdcall(TDG.MEM_PAGE_ACCEPT, start + level));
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

  private access(gpa: number, attempt: () => Result): boolean {
    for (let accepted = false; ; accepted = this.handleVe() || accepted) {
      const result = this.step(attempt);
      if (result.ok) return accepted;
      if (result.outcome !== "ve") throw new Violation("guest", `an access to GPA ${hex(gpa)} gave ${result}`);
    }
  }

  private acceptParts(start: number): boolean {
    let any = false;
    for (let gpa = start; gpa < start + MIB_2; gpa += KIB_4) any = this.accept(gpa) || any;
    return any;
  }

  /** The only #VE that this guest expects is for a pending page. Returns whether it was the one to accept it. */
  private handleVe(): boolean {
    const { regs } = this.lp;
    this.must("TDG.VP.VEINFO.GET");
    if (regs.number("rcx") !== ExitReason.EPT_VIOLATION) {
      throw new Violation("guest", `VCPU ${this.vcpu.index} got a #VE for exit reason ${regs.rcx}`);
    }
    return this.accept(regs.number("r9"));
  }

  /** Runs another instruction, as a timer's handler would. */
  private tick(): void {
    this.must("TDG.VP.INFO");
  }
}
