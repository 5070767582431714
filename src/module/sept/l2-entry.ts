import { type Frame, NO_FRAME, pagesAt } from "../../abi/addresses.js";
import { GpaAttribute, L2State, SeptState, SeptStates } from "../../abi/sept-states.js";
import { isIn } from "../../abi/states.js";
import { Access, type Seam } from "../../checkpoint/checkpoint.js";
import type { Machine } from "../../hw/machine.js";
import { baseOf, type Memory } from "../../hw/memory.js";
import { indexAt, type SeptEntry } from "./entry.js";

/**
 * As in an L1 entry, the mapping word has all that a reader without the lock acts on: the frame in bits 31:4, and a
 * `Code` in 3:0. The other word has the attributes that L1 gave, in force or not, and is used only under the lock of
 * the L1 entry at the same place. A page of zeros is a table of free entries.
 */
const enum Word {
  ATTRIBUTES = 0,
  MAPPING = 1,
}

/** The state together with the permissions in force. */
const enum Code {
  FREE = 0,
  NL_MAPPED = 1,
  NL_BLOCKED = 2,
  BLOCKED = 3,
  /** Plus 1 for R and 2 for Xs. */
  WRITE_BLOCKED = 4,
  /** Plus R, W and Xs. */
  MAPPED = 8,
}

const RWX = GpaAttribute.R | GpaAttribute.W | GpaAttribute.XS;
const STATES = [L2State.FREE, L2State.NL_MAPPED, L2State.NL_BLOCKED, L2State.BLOCKED];

/** A cursor on an entry of an L2 VM's Secure EPT, with a copy of it. */
export class L2Entry {
  level = 0;
  /** Where the entry is. */
  table: Frame = NO_FRAME;
  offset = 0;
  /** GPA_ATTR without VALID. While the entry is blocked, these are the saved ones. */
  attributes = 0;
  private mapping = 0;
  private readonly memory: Memory;
  private readonly seam: Seam;

  constructor(machine: Machine) {
    this.memory = machine.memory;
    this.seam = machine.seam;
  }

  /** Walks as the CPU does, to the leaf, free entry or blocked table that decides an access to the GPA. */
  translate(root: Frame, rootLevel: number, gpaLo: number, gpaHi: number): this {
    this.bind(root, indexAt(gpaLo, gpaHi, rootLevel), rootLevel);
    while (this.code === Code.NL_MAPPED) this.descend(gpaLo, gpaHi);
    return this;
  }

  /**
   * Walks to the place of an L1 entry, and returns false if a table is missing. Blocked tables do not stop it: the
   * host may block one after a guest's leaf has walked through its L1 counterpart.
   */
  walkTo(root: Frame, rootLevel: number, { gpaLo, gpaHi, level }: SeptEntry): boolean {
    this.bind(root, indexAt(gpaLo, gpaHi, rootLevel), rootLevel);
    while (this.level > level && this.isTable) this.descend(gpaLo, gpaHi);
    return this.level === level;
  }

  /** Points the cursor at an entry of a table, and reads it. */
  bind(table: Frame, index: number, level: number): this {
    this.table = table;
    this.offset = 2 * index;
    this.level = level;
    this.seam.listener?.reach(Access.READ, table, this.offset);
    const words = this.memory.wordsOf(table);
    this.mapping = words[baseOf(table) + this.offset + Word.MAPPING];
    this.attributes = words[baseOf(table) + this.offset + Word.ATTRIBUTES];
    return this;
  }

  get state(): L2State {
    return this.code >= Code.MAPPED ? L2State.MAPPED : STATES[Math.min(this.code, Code.BLOCKED)];
  }

  get isLeaf(): boolean {
    return this.code >= Code.BLOCKED;
  }

  get isTable(): boolean {
    return this.code === Code.NL_MAPPED || this.code === Code.NL_BLOCKED;
  }

  /** R, W and Xs as the CPU sees them. */
  get permissions(): number {
    const { code } = this;
    if (code >= Code.MAPPED) return code & RWX;
    if (code >= Code.WRITE_BLOCKED) return (code & 1) | ((code & 2) << 1);
    return code === Code.NL_MAPPED ? RWX : 0;
  }

  /** The page or table that the entry points to. */
  get target(): Frame {
    return (this.mapping >>> 4) as Frame;
  }

  /** Of a leaf of any size: the 4 KiB page that a GPA falls in. */
  targetOf(gpaLo: number): Frame {
    return (this.target + ((gpaLo >>> 12) & (pagesAt(this.level) - 1))) as Frame;
  }

  /** Stores the entry that goes with an L1 entry in `state`. */
  store(state: SeptState, target: Frame, attributes = 0): void {
    this.mapping = (target << 4) | codeFor(state, attributes);
    this.attributes = attributes;
    this.seam.listener?.reach(Access.WRITE, this.table, this.offset);
    const words = this.memory.wordsOf(this.table);
    words[baseOf(this.table) + this.offset + Word.ATTRIBUTES] = attributes;
    Atomics.store(words, baseOf(this.table) + this.offset + Word.MAPPING, this.mapping);
  }

  free(): void {
    this.store(SeptState.FREE, 0 as Frame);
  }

  /** Fills a table that nothing leads to yet with the parts of this alias, for L1 entries in `state`. */
  splitInto(table: Frame, state: SeptState): void {
    const words = this.memory.wordsOf(table);
    const code = codeFor(state, this.attributes);
    const step = pagesAt(this.level - 1);
    for (let at = baseOf(table), done = 0; done < pagesAt(this.level); at += 2, done += step) {
      words[at + Word.ATTRIBUTES] = this.attributes;
      words[at + Word.MAPPING] = ((this.target + done) << 4) | code;
    }
  }

  private get code(): number {
    return this.mapping & 0xf;
  }

  private descend(gpaLo: number, gpaHi: number): void {
    this.bind(this.target, indexAt(gpaLo, gpaHi, this.level - 1), this.level - 1);
  }
}

function codeFor(state: SeptState, attributes: number): number {
  if (isIn(state, SeptStates.GUEST_FULLY_ACCESSIBLE_LEAF)) return Code.MAPPED | (attributes & RWX);
  if (isIn(state, SeptStates.GUEST_ACCESSIBLE_LEAF)) {
    return Code.WRITE_BLOCKED | (attributes & GpaAttribute.R) | ((attributes & GpaAttribute.XS) >> 1);
  }
  if (isIn(state, SeptStates.LEAF)) return Code.BLOCKED;
  if (state === SeptState.NL_MAPPED) return Code.NL_MAPPED;
  return state === SeptState.NL_BLOCKED ? Code.NL_BLOCKED : Code.FREE;
}
