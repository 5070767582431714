import type { Frame } from "../../abi/addresses.js";
import { Reg } from "../../abi/registers.js";
import { LpArea } from "../../hw/board.js";
import type { Cpu } from "../../hw/machine.js";
import type { Registers } from "../../hw/registers.js";

const enum Word {
  BUSY = LpArea.MODULE,
  LEAF,
  INITIALIZED,
  RUNNING,
  LAST_VCPU,
  PROGRESSED,
  HOST_XMM_USED,
  HOST_RBP_LO,
  HOST_RBP_HI,
}

/** No TDVPR can be at address 0. */
export const NO_VCPU = 0 as Frame;

/** What the module keeps for each LP. Only that LP writes it. */
export class LpState {
  private readonly words: Int32Array;

  constructor(cpu: Cpu) {
    this.words = cpu.state;
  }

  /** Inside a SEAMCALL. TDH.VP.ENTER lasts until the TD exit. */
  get busy(): boolean {
    return this.words[Word.BUSY] !== 0;
  }

  set busy(busy: boolean) {
    this.words[Word.BUSY] = busy ? 1 : 0;
  }

  /** The leaf that runs or ran last, as an index into the leaf table. For onlookers only. */
  get leaf(): number {
    return this.words[Word.LEAF];
  }

  set leaf(index: number) {
    this.words[Word.LEAF] = index;
  }

  /** Whether TDH.SYS.LP.INIT has run here. */
  get initialized(): boolean {
    return this.words[Word.INITIALIZED] !== 0;
  }

  set initialized(initialized: boolean) {
    this.words[Word.INITIALIZED] = initialized ? 1 : 0;
  }

  /** The TDVPR of the VCPU that runs here, or NO_VCPU while the host does. */
  get running(): Frame {
    return this.words[Word.RUNNING] as Frame;
  }

  set running(tdvpr: Frame) {
    this.words[Word.RUNNING] = tdvpr;
  }

  get inGuest(): boolean {
    return this.running !== NO_VCPU;
  }

  /** The VCPU whose translations the TLB may hold. */
  get lastVcpu(): Frame {
    return this.words[Word.LAST_VCPU] as Frame;
  }

  set lastVcpu(tdvpr: Frame) {
    this.words[Word.LAST_VCPU] = tdvpr;
  }

  /** Whether the guest's RIP has moved since the TD entry. */
  get progressed(): boolean {
    return this.words[Word.PROGRESSED] !== 0;
  }

  set progressed(progressed: boolean) {
    this.words[Word.PROGRESSED] = progressed ? 1 : 0;
  }

  /** Whether the host's XMM registers may be other than zero, so that a TD exit has to clear them. */
  get hostXmmUsed(): boolean {
    return this.words[Word.HOST_XMM_USED] !== 0;
  }

  set hostXmmUsed(used: boolean) {
    this.words[Word.HOST_XMM_USED] = used ? 1 : 0;
  }

  saveHostRbp(regs: Registers): void {
    this.words[Word.HOST_RBP_LO] = regs.lo(Reg.RBP);
    this.words[Word.HOST_RBP_HI] = regs.hi(Reg.RBP);
  }

  restoreHostRbp(regs: Registers): void {
    regs.setWords(Reg.RBP, this.words[Word.HOST_RBP_LO], this.words[Word.HOST_RBP_HI]);
  }
}
