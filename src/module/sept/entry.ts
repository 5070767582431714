import { type Frame, type Gpa, Level, NO_FRAME, Page, pagesAt } from "../../abi/addresses.js";
import { SeptState, SeptStates } from "../../abi/sept-states.js";
import { isIn } from "../../abi/states.js";
import { Access, type Seam } from "../../checkpoint/checkpoint.js";
import type { Machine } from "../../hw/machine.js";
import { baseOf, type Memory } from "../../hw/memory.js";
import type { HeldLocks } from "../../locks/held-locks.js";
import { LockBit } from "../../locks/lock-word.js";

/**
 * An entry is two words. The mapping word has all that a reader without the lock acts on, the frame in bits 31:4 and
 * the state in 3:0, so such a reader cannot see it torn. The control word has the lock, and what only its holder uses.
 * A page of zeros is a table of FREE entries.
 */
const enum Word {
  CONTROL = 0,
  MAPPING = 1,
}

const enum Control {
  /** A bit for each L2 VM that has an entry at the same place. */
  ALIASES_SHIFT = 2,
  ALIASES = 7 << ALIASES_SHIFT,
  /** The next 4 KiB of a pending large page that TDG.MEM.PAGE.ACCEPT will zero. */
  PROGRESS_SHIFT = 5,
  PROGRESS = 0x1ff << PROGRESS_SHIFT,
  LOCK = LockBit.HOLDER | LockBit.EXCLUSIVE,
}

/** The states through which a walk goes on, or a guest reaches a page. */
const OPEN = (1 << SeptState.NL_MAPPED) | SeptStates.GUEST_ACCESSIBLE_LEAF;

/** A cursor on an L1 Secure EPT entry, with a copy of it. Setters change the copy, and `store` writes it back. */
export class SeptEntry {
  gpaLo = 0;
  gpaHi = 0;
  /** The level that `aim` asked for, and the one that the walk reached. */
  wantedLevel = 0;
  level = 0;
  /** Where the entry is. Its lock is its first word. */
  table: Frame = NO_FRAME;
  offset = 0;
  /** The GiB that it is in. */
  words: Int32Array = new Int32Array(0);
  /** Where its lock is on the held-lock stack. */
  mark = 0;
  private at = 0;
  private mapping = 0;
  private control = 0;
  private readonly memory: Memory;
  private readonly seam: Seam;

  constructor(machine: Machine) {
    this.memory = machine.memory;
    this.seam = machine.seam;
  }

  aim(gpaLo: number, gpaHi: number, level: number): this {
    this.gpaLo = gpaLo;
    this.gpaHi = gpaHi;
    this.wantedLevel = level;
    return this;
  }

  get gpa(): Gpa {
    return (this.gpaHi * 2 ** 32 + (this.gpaLo >>> 0)) as Gpa;
  }

  /** Walks without locks. Returns false, with the cursor where it stopped, if it cannot reach the wanted level. */
  walk(root: Frame, rootLevel: number): boolean {
    const { memory, wantedLevel } = this;
    const { listener } = this.seam;
    // Bits 38:12 and 63:39 of the GPA, each of which has the indexes of up to three levels.
    const low = (this.gpaLo >>> 12) | (this.gpaHi << 20);
    const high = this.gpaHi >> 7;
    let words = memory.wordsOf(root);
    let above = words;
    let aboveAt = 0;
    for (let table = root, level = rootLevel | 0; ; level--) {
      const offset = ((level < 3 ? low >> (9 * level) : high >> (9 * (level - 3))) & (Page.ENTRIES - 1)) << 1;
      const at = baseOf(table) | offset;
      if (listener !== null) listener.reach(Access.READ, table, offset);
      const mapping = words[at | Word.MAPPING];
      if (level !== wantedLevel && (mapping & 0xf) === SeptState.NL_MAPPED) {
        // PROMOTE may have discarded this table, and if its page has been reused, the entry could lead anywhere.
        if (level === Level.SIZE_2M && !leadsTo(above[aboveAt], table)) return this.walk(root, rootLevel);
        above = words;
        aboveAt = at | Word.MAPPING;
        const next = (mapping >>> 4) as Frame;
        // Mostly the GiB is the same, and the CPU need not wait for it to be looked up.
        if ((next ^ table) >= Page.PER_GIB || memory.watched !== 0) words = memory.wordsOf(next);
        table = next;
        continue;
      }
      this.table = table;
      this.offset = offset;
      this.level = level;
      this.words = words;
      this.at = at;
      this.mapping = mapping;
      this.control = words[at];
      return level === wantedLevel;
    }
  }

  /** Points the cursor at an entry of a table, and reads it. */
  bind(table: Frame, index: number, level: number): this {
    this.point(table, index, level).read();
    return this;
  }

  /** `bind` without the read, for an entry that is about to be locked. */
  point(table: Frame, index: number, level: number): this {
    this.table = table;
    this.offset = 2 * index;
    this.level = level;
    this.words = this.memory.wordsOf(table);
    this.at = baseOf(table) | this.offset;
    return this;
  }

  read(): void {
    this.seam.listener?.reach(Access.READ, this.table, this.offset);
    const { at } = this;
    this.mapping = this.words[at + Word.MAPPING];
    this.control = this.words[at + Word.CONTROL];
  }

  get state(): SeptState {
    return this.mapping & 0xf;
  }

  set state(state: SeptState) {
    this.mapping = (this.mapping & ~0xf) | state;
  }

  is(states: SeptStates | number): boolean {
    return ((states >> (this.mapping & 0xf)) & 1) !== 0;
  }

  /** The page or table that the entry points to. */
  get target(): Frame {
    return (this.mapping >>> 4) as Frame;
  }

  set target(frame: Frame) {
    this.mapping = (frame << 4) | this.state;
  }

  leadsTo(table: Frame): boolean {
    return leadsTo(this.mapping, table);
  }

  /** Of a leaf of any size: the 4 KiB page that the GPA falls in. */
  get targetOfGpa(): Frame {
    return (this.target + ((this.gpaLo >>> 12) & (pagesAt(this.level) - 1))) as Frame;
  }

  /** Bit n − 1 stands for L2 VM n. */
  get aliases(): number {
    return (this.control & Control.ALIASES) >> Control.ALIASES_SHIFT;
  }

  set aliases(vms: number) {
    this.control = (this.control & ~Control.ALIASES) | (vms << Control.ALIASES_SHIFT);
  }

  isAliased(vm: number): boolean {
    return isIn(vm - 1, this.aliases);
  }

  setAliased(vm: number, aliased: boolean): void {
    this.aliases = (this.aliases & ~(1 << (vm - 1))) | (Number(aliased) << (vm - 1));
  }

  get acceptProgress(): number {
    return (this.control & Control.PROGRESS) >> Control.PROGRESS_SHIFT;
  }

  set acceptProgress(pages: number) {
    this.control = (this.control & ~Control.PROGRESS) | (pages << Control.PROGRESS_SHIFT);
  }

  /** Of a REMOVED entry, which has neither a frame nor progress and keeps the migration epoch in their place. */
  get removedEpoch(): number {
    return (this.target | (this.acceptProgress << 28)) >>> 0;
  }

  set removedEpoch(epoch: number) {
    this.target = (epoch & 0xfffffff) as Frame;
    this.acceptProgress = epoch >>> 28;
  }

  get lockWord(): number {
    return this.control;
  }

  /** Builds the copy from scratch, still locked. So a host-priority flag is lost with the store. */
  rebuild(state: SeptState, target: Frame): this {
    this.mapping = (target << 4) | state;
    this.control &= Control.LOCK;
    return this;
  }

  /** Takes over the copy of another entry that this call has locked, with its host-priority flag. */
  copy(other: SeptEntry): this {
    this.mapping = other.mapping;
    this.control = other.control;
    return this;
  }

  /** Fills a table that nothing leads to yet with the parts of this leaf. They inherit its host-priority flag. */
  splitInto(table: Frame): void {
    const words = this.memory.wordsOf(table);
    const step = pagesAt(this.level - 1) << 4;
    for (let i = 0; i < Page.ENTRIES; i++) {
      words[baseOf(table) + 2 * i + Word.CONTROL] = this.control & ~(Control.LOCK | Control.PROGRESS);
      words[baseOf(table) + 2 * i + Word.MAPPING] = this.mapping + i * step;
    }
  }

  /** Of a non-leaf, under the exclusive tree lock. */
  leadsToEmptyTable(): boolean {
    const words = this.memory.wordsOf(this.target);
    for (let i = 0; i < Page.ENTRIES; i++) if (words[baseOf(this.target) + 2 * i + Word.MAPPING] !== 0) return false;
    return true;
  }

  /** Writes the alias bits alone, so a host-priority flag survives. */
  storeAliases(): void {
    this.seam.listener?.reach(Access.WRITE, this.table, this.offset);
    const at = this.at + Word.CONTROL;
    Atomics.xor(this.words, at, (this.words[at] ^ this.control) & Control.ALIASES);
  }

  /** Writes the whole copy, and so erases a host-priority flag that was set after `read`. */
  store(): void {
    this.seam.listener?.reach(Access.WRITE, this.table, this.offset);
    const { at } = this;
    // An entry that opens a way must not be seen before what it leads to. Any other needs only the fence below.
    if (this.is(OPEN)) Atomics.store(this.words, at + Word.MAPPING, this.mapping);
    else this.words[at + Word.MAPPING] = this.mapping;
    Atomics.store(this.words, at + Word.CONTROL, this.control);
  }

  /** As `store`, for the leaves whose store also drops the lock. */
  storeAndUnlock(locks: HeldLocks): void {
    this.control &= ~Control.LOCK;
    this.store();
    locks.forget(this.mark);
  }
}

function leadsTo(mapping: number, table: Frame): boolean {
  return mapping >>> 4 === table && isIn(mapping & 0xf, SeptStates.NON_LEAF);
}

export function indexAt(gpaLo: number, gpaHi: number, level: number): number {
  const shift = 12 + 9 * level;
  return (shift < 32 ? (gpaLo >>> shift) | (gpaHi << (32 - shift)) : gpaHi >>> (shift - 32)) & (Page.ENTRIES - 1);
}
