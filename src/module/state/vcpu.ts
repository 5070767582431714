import type { Frame } from "../../abi/addresses.js";
import type { LastTdExit, VcpuState } from "../../abi/states.js";
import { TdLimit } from "../../abi/td-config.js";
import { Access } from "../../checkpoint/checkpoint.js";
import { baseOf } from "../../hw/memory.js";
import type { Registers } from "../../hw/registers.js";
import { VcpuField, VcpuSlot, VmcsField } from "./layout.js";
import { Structure } from "./structure.js";
import type { Td } from "./td.js";

/** ASSOC_LPID of a VCPU that no LP has. */
export const NOT_ASSOCIATED = -1;

const TDR = VcpuSlot.TDR.at;
const PAGE_PA = VcpuField.TDVPS_PAGE_PA.at;
const PAGES = VcpuField.NUM_TDVPS_PAGES.at;
const STATE = VcpuField.VCPU_STATE.at;
const LAST_TD_EXIT = VcpuField.LAST_TD_EXIT.at;
const CURR_VM = VcpuField.CURR_VM.at;
const GPRS = VcpuField.RAX.at;
const PEND_NMI = VcpuField.PEND_NMI.at;
const EXIT_REASON = Int32Array.from(VmcsField, (vmcs) => vmcs.EXIT_REASON.at);
const ENTRY_EVENT = Int32Array.from(VmcsField, (vmcs) => vmcs.VM_ENTRY_INTERRUPTION_INFORMATION.at);
/** Where XSAVE's legacy area keeps them, in words. */
const XMM_IN_XBUFF = 40;

/** A VCPU's TDVPS. */
export class Vcpu extends Structure {
  pageFrame(page: number): Frame {
    return page === 0 ? this.frame : this.frameAt(PAGE_PA + 2 * page);
  }

  get tdr(): Frame {
    return this.words[this.base + TDR] as Frame;
  }

  get pages(): number {
    return this.words[this.base + PAGES];
  }

  isComplete(td: Td): boolean {
    return this.pages >= TdLimit.TDVPS_PAGES + TdLimit.TDVPS_PAGES_PER_L2_VM * td.l2Vms;
  }

  /** The LP that has the VCPU changes this while others hold the TDVPR shared. */
  get state(): VcpuState {
    this.seam.listener?.reach(Access.READ, this.frame, STATE);
    return this.words[this.base + STATE];
  }

  set state(state: VcpuState) {
    this.seam.listener?.reach(Access.WRITE, this.frame, STATE);
    this.words[this.base + STATE] = state;
  }

  get lastTdExit(): LastTdExit {
    return this.words[this.base + LAST_TD_EXIT];
  }

  set lastTdExit(kind: LastTdExit) {
    this.words[this.base + LAST_TD_EXIT] = kind;
  }

  /** The VM that runs, or ran last: 0 for L1. */
  get vm(): number {
    return this.words[this.base + CURR_VM];
  }

  set vm(vm: number) {
    this.words[this.base + CURR_VM] = vm;
  }

  /** The fields of that VM's VMCS. */
  get vmcs(): (typeof VmcsField)[number] {
    return VmcsField[this.vm];
  }

  /** Of that VM's last exit. */
  get exitReason(): number {
    return this.words[this.base + EXIT_REASON[this.vm]];
  }

  set exitReason(reason: number) {
    this.words[this.base + EXIT_REASON[this.vm]] = reason;
  }

  /** The interruption information of the event that the VM gets as it is next entered. */
  get entryEvent(): number {
    return this.words[this.base + ENTRY_EVENT[this.vm]];
  }

  set entryEvent(info: number) {
    this.words[this.base + ENTRY_EVENT[this.vm]] = info;
  }

  /** An NMI that the host asked for reaches L1 as soon as that runs with no #VE unread. */
  takePendingNmi(): void {
    if (this.words[this.base + PEND_NMI] !== 0 && this.vm === 0 && this.get(VcpuField.VALID) === 0) {
      this.words[this.base + PEND_NMI] = 0;
    }
  }

  /** Drops the cached translations of an L2 VM's guest-state buffer and virtual-APIC page. */
  forgetL2Addresses(vm: number): void {
    this.setWords(VcpuField.L2_ENTER_GUEST_STATE_HPA, -1, -1, vm);
    this.setWords(VcpuField.L2_VAPIC_HPA, -1, -1, vm);
  }

  saveRegisters(regs: Registers): void {
    copyRegisters(regs.words, 0, this.words, this.base + GPRS);
  }

  /** Saves the registers that bits 15:0 of `mask` select. */
  saveSelectedRegisters(regs: Registers, mask: number): void {
    const { words } = this;
    const from = regs.words;
    const at = this.base + GPRS;
    for (let left = mask & 0xffff; left !== 0; left &= left - 1) {
      const i = (31 - Math.clz32(left & -left)) << 1;
      words[at + i] = from[i];
      words[at + i + 1] = from[i + 1];
    }
  }

  loadRegisters(regs: Registers): void {
    copyRegisters(this.words, this.base + GPRS, regs.words, 0);
  }

  /** The guest's sixteen XMM registers. They stay here while it runs, so an exit has none to save. */
  xmm(): Int32Array {
    const frame = this.frameOf(VcpuField.XBUFF);
    const start = baseOf(frame) + XMM_IN_XBUFF;
    return this.memory.wordsOf(frame).subarray(start, start + 64);
  }
}

/** Four registers at a time, as a round of the loop costs more than a word. The masks spare overflow checks. */
function copyRegisters(from: Int32Array, fromAt: number, to: Int32Array, toAt: number): void {
  for (let i = 0; i < 32; i += 8) {
    const source = (fromAt + i) & 0xfffffff;
    const target = (toAt + i) & 0xfffffff;
    to[target] = from[source];
    to[target + 1] = from[source + 1];
    to[target + 2] = from[source + 2];
    to[target + 3] = from[source + 3];
    to[target + 4] = from[source + 4];
    to[target + 5] = from[source + 5];
    to[target + 6] = from[source + 6];
    to[target + 7] = from[source + 7];
  }
}
