import { hex, Level } from "../../abi/addresses.js";
import { ExitReason, ExtendedExit } from "../../abi/vmx.js";
import { type Lp, type Result, Violation } from "../../api/index.js";
import { KIB_4, SHARED_BIT } from "../memory/sizes.js";
import { HYPERCALL_INVALID_OPERAND, HYPERCALL_SUCCESS, Hypercall } from "./ghci.js";
import type { HostTd } from "./td.js";
import type { HostVcpu } from "./vcpu.js";

/** The host's side of a VCPU while one LP runs it: it enters the guest, and handles each exit. */
export class VcpuRun {
  private readonly td: HostTd;
  private readonly tdvpr: number;
  private entered = false;

  constructor(
    readonly lp: Lp,
    readonly vcpu: HostVcpu,
    private readonly onFault?: (gpa: number) => void,
  ) {
    this.td = vcpu.td;
    this.tdvpr = vcpu.tdvpr;
  }

  /** Returns with the LP in the guest, or with an exit that the guest's next step will give. */
  resume(answer: bigint | null = null): void {
    const { lp } = this;
    while (!this.entered) {
      const result = this.td.gate.pass(lp, () => {
        if (answer !== null) lp.regs.r10 = answer;
        return lp.enter(this.tdvpr);
      });
      if (result.outcome === "entered") this.entered = true;
      else if (result.busy) lp.relax();
      else this.handle(result);
    }
  }

  /** Deals with a TD exit. A TDG.VP.VMCALL is answered, and so the guest entered, at once. */
  handle(exit: Result): void {
    const { lp } = this;
    this.entered = false;
    this.td.gate.leave(lp);
    // The guest waited long for a lock that is kept for the host. It will get a busy status, and try again.
    if (exit.status === "TDX_HOST_PRIORITY_BUSY_TIMEOUT") return;
    if (exit.status !== "TDX_SUCCESS") lp.fatal("TDH.VP.ENTER", exit);
    if (exit.details === ExitReason.EPT_VIOLATION) this.fault(lp.regs.number("r8"), lp.regs.rdx);
    else if (exit.details === ExitReason.TDCALL) this.resume(this.hypercall());
    else if (exit.details !== ExitReason.EXTERNAL_INTERRUPT) lp.fatal("TDH.VP.ENTER", exit);
  }

  stop(): void {
    if (this.entered) this.handle(this.lp.interrupt());
  }

  private fault(gpa: number, extendedQualification: bigint): void {
    const { lp, td } = this;
    if (gpa >= SHARED_BIT) {
      td.shared.map(lp, gpa);
      return;
    }
    const { type, wantedLevel } = decodeExtended(extendedQualification);
    if (type === ExtendedExit.PENDING_EPT_VIOLATION) {
      throw new Violation("fatal-status", `VCPU ${this.vcpu.index} used GPA ${hex(gpa)} without accepting it`);
    }
    this.onFault?.(gpa);
    // These two leaves name a size, and cannot go on while the host maps a larger one.
    const wantsSmall = (type === ExtendedExit.ACCEPT || type === ExtendedExit.ATTR_WR) && wantedLevel === Level.SIZE_4K;
    if (wantsSmall && td.mmu.lookup(gpa)?.level === Level.SIZE_2M) td.resizer.demote(lp, gpa);
    else td.mmu.map(lp, gpa, td.config.largePages && !wantsSmall ? Level.SIZE_2M : Level.SIZE_4K);
  }

  private hypercall(): bigint {
    const { regs } = this.lp;
    if (regs.r10 !== 0n) return HYPERCALL_INVALID_OPERAND;
    if (regs.number("r11") === Hypercall.MAP_GPA) return this.convert(regs.number("r12"), regs.number("r13"));
    return regs.number("r11") === Hypercall.HLT ? HYPERCALL_SUCCESS : HYPERCALL_INVALID_OPERAND;
  }

  /** Takes away the side that the guest has given up. Faults will fill the other. */
  private convert(gpa: number, bytes: number): bigint {
    const start = gpa % SHARED_BIT;
    if (gpa % KIB_4 !== 0 || bytes % KIB_4 !== 0 || gpa >= 2 * SHARED_BIT || start + bytes > SHARED_BIT) {
      return HYPERCALL_INVALID_OPERAND;
    }
    if (gpa >= SHARED_BIT) this.td.mmu.zap(this.lp, start, bytes);
    else this.td.shared.unmap(this.lp, start, bytes);
    return HYPERCALL_SUCCESS;
  }
}

function decodeExtended(qualification: bigint): { type: ExtendedExit; wantedLevel: number } {
  return { type: Number(qualification & 0xfn), wantedLevel: Number((qualification >> 32n) & 7n) };
}
