import { type Frame, frameAfter, frameOf, Page } from "../../abi/addresses.js";
import { type HkidState, SysState } from "../../abi/states.js";
import { Access, type Seam } from "../../checkpoint/checkpoint.js";
import { SEAMRR } from "../../hw/config.js";
import type { Machine } from "../../hw/machine.js";
import { baseOf, type Memory } from "../../hw/memory.js";

/** The pages of the SEAM range, counted from its first. */
export const enum SeamPage {
  GLOBALS = 0,
  KOT = 1,
  WRITE_BACK = 2,
  /** Eight pages. */
  TDMRS = 3,
  /** Four pages: where each GiB's PAMT entries are. */
  PAMT_INDEX = 11,
  /** Hibernation's state and its replay protection. */
  S4 = 15,
  /** A byte for each 2 MiB of memory, in 128 pages. */
  REGIONS_USED = 16,
  /** Counts of the calls that are about to lock an entry of a Secure EPT page. */
  SEPT_VISITORS = 144,
  /** What one module leaves for the next, in 64 pages. */
  HANDOFF = 256,
  /** A lock for each 2 MiB of memory, in the last 512 pages. */
  ACT_LOCKS = 15872,
}

export function seamFrame(page: number): Frame {
  return frameAfter(frameOf(SEAMRR.base), page);
}

/** The words of the GLOBALS page. Every call reads the first two, so they have a cache line and set to themselves. */
export const enum GlobalWord {
  STATE = 528,
  HALTED = 529,
  HKID = 2,
  TDMR_COUNT = 3,
  /** A bit for each package that has the global key. */
  KEY_PACKAGES = 4,
  INITIALIZED_LPS = 5,
  GLOBAL_LOCK = 32,
  KOT_LOCK = 64,
}

/** The module's global state, in its SEAM range. */
export class Globals {
  readonly frame: Frame = seamFrame(SeamPage.GLOBALS);
  readonly kot: KeyOwnershipTable;
  /** A bit for each package. */
  readonly allPackages: number;
  private readonly lps: number;
  private readonly words: Int32Array;
  private readonly seam: Seam;

  constructor(machine: Machine) {
    this.words = machine.memory.pin(this.frame);
    this.seam = machine.seam;
    this.kot = new KeyOwnershipTable(machine);
    this.allPackages = (1 << machine.config.packages) - 1;
    this.lps = machine.config.lps;
  }

  /** Read by every call, without a lock. */
  get state(): SysState {
    this.seam.listener?.reach(Access.READ, this.frame, GlobalWord.STATE);
    return this.words[GlobalWord.STATE];
  }

  set state(state: SysState) {
    this.seam.listener?.reach(Access.WRITE, this.frame, GlobalWord.STATE);
    Atomics.store(this.words, GlobalWord.STATE, state);
  }

  /** Whether it waits for TDH.SYS.CONFIG or TDH.SYS.UPDATE. Ask under the global lock, held exclusively. */
  get awaitsConfiguration(): boolean {
    return this.state === SysState.INIT_DONE && this.get(GlobalWord.INITIALIZED_LPS) === this.lps;
  }

  /** Whether the module is in one of these states, and has not halted. */
  admits(states: number): boolean {
    const { words, seam } = this;
    if (seam.listener !== null) seam.listener.reach(Access.READ, this.frame, GlobalWord.STATE);
    return ((states >> words[GlobalWord.STATE]) & 1) > words[GlobalWord.HALTED];
  }

  get halted(): boolean {
    return this.words[GlobalWord.HALTED] !== 0;
  }

  halt(): void {
    this.seam.listener?.reach(Access.WRITE, this.frame, GlobalWord.STATE);
    Atomics.store(this.words, GlobalWord.HALTED, 1);
  }

  get(word: GlobalWord): number {
    return this.words[word];
  }

  set(word: GlobalWord, value: number): void {
    this.words[word] = value;
  }

  /** Atomic. Returns the old value. */
  add(word: GlobalWord, delta: number): number {
    this.seam.listener?.reach(Access.WRITE, this.frame, word);
    return Atomics.add(this.words, word, delta);
  }
}

const PENDING_SHIFT = 8;

/** A word for each key id: its state, and the packages, or WBINVD domains, that have yet to write its cache lines back. */
export class KeyOwnershipTable {
  private readonly frame: Frame = seamFrame(SeamPage.KOT);
  private readonly memory: Memory;
  private readonly seam: Seam;

  constructor(machine: Machine) {
    this.memory = machine.memory;
    this.seam = machine.seam;
  }

  state(hkid: number): HkidState {
    return this.entry(hkid) & ((1 << PENDING_SHIFT) - 1);
  }

  pendingPackages(hkid: number): number {
    return this.entry(hkid) >> PENDING_SHIFT;
  }

  /** Under the KOT lock, held exclusively. */
  set(hkid: number, state: HkidState, pendingPackages = 0): void {
    this.memory.peek(this.frame)[baseOf(this.frame) + hkid] = state | (pendingPackages << PENDING_SHIFT);
  }

  /** Packages do this at once, each holding the KOT lock shared. */
  writtenBack(hkid: number, pkg: number): void {
    this.seam.listener?.reach(Access.WRITE, this.frame, hkid);
    Atomics.and(this.memory.peek(this.frame), baseOf(this.frame) + hkid, ~(1 << (PENDING_SHIFT + pkg)));
  }

  private entry(hkid: number): number {
    return this.memory.peek(this.frame)[baseOf(this.frame) + (hkid & (Page.WORDS - 1))];
  }
}
