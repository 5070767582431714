import { type Frame, NO_FRAME } from "../abi/addresses.js";

const enum Control {
  /** The TDR of the TD whose translations are cached. */
  OWNER = 0,
  /** One for each VM. An entry counts only while it has its VM's generation, so a flush is one increment. */
  GENERATION = 4,
}

const enum Entry {
  PAGE_LO = 0,
  PAGE_HI = 1,
  GENERATION = 2,
  FRAME = 3,
  TENANCY = 4,
  PERMISSIONS = 5,
  WORDS = 8,
}

const ENTRIES = 128;
const VMS = 4;

/**
 * An LP's cache of private translations, direct-mapped, at 4 KiB. A GPA is given as its two words. It keeps a
 * translation until it is flushed or evicted, whatever has become of the Secure EPT entry.
 */
export class Tlb {
  /** Of the entry that `lookup` last found: the page, its tenancy when it was cached, and R, W and X. */
  frame: Frame = NO_FRAME;
  tenancy = 0;
  permissions = 0;

  constructor(
    private readonly control: Int32Array,
    private readonly entries: Int32Array,
  ) {}

  /** Makes room for a TD's translations as it is entered. */
  switchTo(tdr: Frame): void {
    if (this.control[Control.OWNER] === tdr) return;
    this.control[Control.OWNER] = tdr;
    this.flushTd(tdr);
  }

  flushTd(tdr: Frame): void {
    if (this.control[Control.OWNER] !== tdr) return;
    for (let vm = 0; vm < VMS; vm++) this.flushVm(vm);
  }

  flushVm(vm: number): void {
    this.control[Control.GENERATION + vm]++;
  }

  flushPage(vm: number, gpaLo: number, gpaHi: number): void {
    if (this.lookup(vm, gpaLo, gpaHi)) this.entries[slot(vm, gpaLo) + Entry.PERMISSIONS] = 0;
  }

  /** Drops a VM's translations of `pages` pages, from page number `first` on. */
  flushRange(vm: number, first: number, pages: number): void {
    const entries = this.entries;
    for (let at = 0; at < ENTRIES * Entry.WORDS; at += Entry.WORDS) {
      const key = entries[at + Entry.PAGE_LO];
      const page = entries[at + Entry.PAGE_HI] * 2 ** 20 + (key >>> 12);
      if (key === pageKey(vm, key) && page >= first && page < first + pages) entries[at + Entry.PERMISSIONS] = 0;
    }
  }

  lookup(vm: number, gpaLo: number, gpaHi: number): boolean {
    const entries = this.entries;
    const at = slot(vm, gpaLo);
    if (entries[at + Entry.PAGE_LO] !== pageKey(vm, gpaLo) || entries[at + Entry.PAGE_HI] !== gpaHi) return false;
    if (entries[at + Entry.GENERATION] !== this.control[Control.GENERATION + vm]) return false;
    this.frame = entries[at + Entry.FRAME] as Frame;
    this.tenancy = entries[at + Entry.TENANCY];
    this.permissions = entries[at + Entry.PERMISSIONS];
    return this.permissions !== 0;
  }

  fill(vm: number, gpaLo: number, gpaHi: number, frame: Frame, tenancy: number, permissions: number): void {
    const entries = this.entries;
    const at = slot(vm, gpaLo);
    entries[at + Entry.PAGE_LO] = pageKey(vm, gpaLo);
    entries[at + Entry.PAGE_HI] = gpaHi;
    entries[at + Entry.GENERATION] = this.control[Control.GENERATION + vm];
    entries[at + Entry.FRAME] = frame;
    entries[at + Entry.TENANCY] = tenancy;
    entries[at + Entry.PERMISSIONS] = permissions;
  }
}

function pageKey(vm: number, gpaLo: number): number {
  return (gpaLo & ~0xfff) | vm;
}

function slot(vm: number, gpaLo: number): number {
  return (((gpaLo >>> 12) + (gpaLo >>> 21) * 7 + vm * (ENTRIES / VMS)) & (ENTRIES - 1)) * Entry.WORDS;
}
