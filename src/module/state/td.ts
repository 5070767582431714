import { type Frame, NO_FRAME, Page } from "../../abi/addresses.js";
import { LockKind } from "../../abi/locks.js";
import { Operand } from "../../abi/operands.js";
import { Lifecycle, type OpState } from "../../abi/states.js";
import { type Attribute, type ConfigFlag, type TdControl, TdLimit } from "../../abi/td-config.js";
import { Access } from "../../checkpoint/checkpoint.js";
import type { Machine } from "../../hw/machine.js";
import { baseOf } from "../../hw/memory.js";
import { Epoch } from "../../locks/epoch.js";
import { Lock } from "../../locks/lock.js";
import { type Slot, TdField, TdSlot } from "./layout.js";
import { Structure } from "./structure.js";

/** One of the locks in a TD's first TDCS page. */
export interface TdLock {
  /** Its place in `Td.locks`. */
  readonly index: number;
  readonly kind: LockKind;
  readonly offset: number;
  /** What TDX_OPERAND_BUSY carries. */
  readonly operand: Operand;
}

const inTdcs = (slot: Slot): number => slot.at - Page.WORDS;
const tdLock = (index: number, kind: LockKind, slot: Slot, operand: Operand): TdLock => ({
  index,
  kind,
  offset: inTdcs(slot),
  operand,
});

export const TD_LOCKS = {
  OP_STATE: tdLock(0, LockKind.OP_STATE, TdSlot.OP_STATE_LOCK, Operand.OP_STATE),
  SEPT_TREE: tdLock(1, LockKind.SEPT_TREE, TdSlot.SEPT_TREE_LOCK, Operand.SEPT_TREE),
  EPOCH: tdLock(2, LockKind.EPOCH, TdSlot.EPOCH_LOCK, Operand.TD_EPOCH),
  RTMR: tdLock(3, LockKind.RTMR, TdSlot.RTMR_LOCK, Operand.RTMR),
  SERVTD: tdLock(4, LockKind.SERVTD, TdSlot.SERVTD_LOCK, Operand.SERVTD_BINDINGS),
  MIG: tdLock(5, LockKind.MIG, TdSlot.MIG_LOCK, Operand.MIG),
} as const;

const ALL_LOCKS: readonly TdLock[] = Object.values(TD_LOCKS);

// The hot fields' offsets are constants of this file, which the compiler folds into the getters.
const FATAL = TdField.FATAL.at;
const LIFECYCLE = TdField.LIFECYCLE_STATE.at;
const NUM_TDCX = TdField.NUM_TDCX.at;
const CHLDCNT = TdField.CHLDCNT.at;
const HKID = TdField.HKID.at;
const TDCX_PA = TdField.TDCX_PA.at;
const OP_STATE = inTdcs(TdField.OP_STATE);
const NUM_L2_VMS = inTdcs(TdField.NUM_L2_VMS);
const GPAW = inTdcs(TdField.GPAW);
const EPTP = inTdcs(TdField.EPTP);
const VIRT_MAXPA = inTdcs(TdField.VIRT_MAXPA);
const CONFIG_FLAGS = inTdcs(TdField.CONFIG_FLAGS);
const SEPT_ROOT_PAGE = TdField.SEPT_ROOT.at / Page.WORDS;
const FIRST_L2_ROOT_PAGE = TdField.L2_SEPT_ROOT_1.at / Page.WORDS;

/** A TD's TDR and TDCS. What is in the TDCS can be used once `bindTdcs` has been called. */
export class Td extends Structure {
  readonly epoch: Epoch;
  /** The first TDCS page, where the locks are. */
  tdcsFrame: Frame = NO_FRAME;
  readonly locks: readonly Lock[] = ALL_LOCKS.map(() => new Lock());
  /** The TDR for which `tdcsFrame` was found. */
  private tdcsOwner: Frame = NO_FRAME;
  private tdcs: Int32Array = new Int32Array(0);
  private tdcsBase = 0;

  constructor(machine: Machine) {
    super(machine);
    this.epoch = new Epoch(machine.seam, inTdcs(TdField.TD_EPOCH));
  }

  pageFrame(page: number): Frame {
    return page === 0 ? this.frame : this.frameAt(TDCX_PA + 2 * (page - 1));
  }

  bindTdcs(): this {
    const frame = this.frameAt(TDCX_PA);
    if (frame !== this.tdcsFrame || this.frame !== this.tdcsOwner || this.memory.watched !== 0) this.findTdcs(frame);
    return this;
  }

  /** Whether `checkTd` would get as far as the OP_STATE lock, with the TDCS at `tdcsFrame` as this view has it. */
  isAliveWith(tdcsFrame: Frame): boolean {
    const { words, base } = this;
    if (words[base | FATAL] !== 0 || words[base | LIFECYCLE] !== Lifecycle.KEYS_CONFIGURED) return false;
    if (words[base | NUM_TDCX] < TdLimit.TDCS_PAGES || this.frameAt(TDCX_PA) !== tdcsFrame) return false;
    return tdcsFrame === this.tdcsFrame && this.frame === this.tdcsOwner;
  }

  private findTdcs(frame: Frame): void {
    const words = this.memory.wordsOf(frame);
    this.tdcsFrame = frame;
    this.tdcsOwner = this.frame;
    this.tdcs = words;
    this.tdcsBase = baseOf(frame);
    this.epoch.bind(words, frame);
    for (const { index, kind, offset } of ALL_LOCKS) this.locks[index].point(kind, words, frame, offset, this.frame);
  }

  /** An exit on another LP may set it at any time. */
  get fatal(): boolean {
    this.seam.listener?.reach(Access.READ, this.frame, FATAL);
    return this.words[this.base + FATAL] !== 0;
  }

  get lifecycle(): Lifecycle {
    return this.words[this.base + LIFECYCLE];
  }

  set lifecycle(state: Lifecycle) {
    this.words[this.base + LIFECYCLE] = state;
  }

  get hkid(): number {
    return this.words[this.base + HKID];
  }

  get tdcsPages(): number {
    return this.words[this.base + NUM_TDCX];
  }

  get hasTdcs(): boolean {
    return this.tdcsPages >= TdLimit.TDCS_PAGES;
  }

  /** Counts pages of 4 KiB into or out of CHLDCNT. */
  addChildren(pages: number): void {
    this.seam.listener?.reach(Access.WRITE, this.frame, CHLDCNT);
    Atomics.add(this.words, this.base + CHLDCNT, pages);
  }

  get opState(): OpState {
    return this.tdcs[this.tdcsBase + OP_STATE];
  }

  set opState(state: OpState) {
    this.tdcs[this.tdcsBase + OP_STATE] = state;
  }

  get l2Vms(): number {
    return this.tdcs[this.tdcsBase + NUM_L2_VMS];
  }

  hasAttribute(attribute: Attribute): boolean {
    return this.bit(TdField.ATTRIBUTES, attribute);
  }

  hasConfigFlag(flag: ConfigFlag): boolean {
    return ((this.tdcs[this.tdcsBase + CONFIG_FLAGS] >> flag) & 1) !== 0;
  }

  /** Any VCPU may change these at any time. */
  hasControl(control: TdControl): boolean {
    this.reach(Access.READ, TdField.TD_CTLS);
    return this.bit(TdField.TD_CTLS, control);
  }

  /** The level of the entries in a Secure EPT root: 3 or 4. */
  get rootLevel(): number {
    return (this.tdcs[this.tdcsBase + EPTP] >> 3) & 7;
  }

  septRoot(vm: number): Frame {
    return this.pageFrame(vm === 0 ? SEPT_ROOT_PAGE : FIRST_L2_ROOT_PAGE + vm - 1);
  }

  /** 48 or 52. The highest of these bits is SHARED. */
  get gpaWidth(): number {
    return this.tdcs[this.tdcsBase + GPAW] === 0 ? 48 : 52;
  }

  /** Whether a GPA with these bits 63:32 is private and within the TD's physical address width. */
  isPrivate(gpaHi: number): boolean {
    return gpaHi >>> (Math.min(this.gpaWidth - 1, this.tdcs[this.tdcsBase + VIRT_MAXPA]) - 32) === 0;
  }

  /** Likewise, for a GPA with the SHARED bit. */
  isShared(gpaHi: number): boolean {
    const sharedBit = 1 << (this.gpaWidth - 33);
    return (gpaHi & sharedBit) !== 0 && this.isPrivate(gpaHi & ~sharedBit);
  }
}
