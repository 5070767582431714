import { bytesAt, Level, Page } from "../../abi/addresses.js";
import { type Lp, type Mutex, type Platform, type SharedVariable, shareable } from "../../api/index.js";
import type { EntryGate } from "../td/entry-gate.js";
import { ROOT_LEVEL } from "./mirror.js";
import type { PagePool } from "./page-pool.js";
import { alignDown, indexAt, KIB_4, SHARED_BIT } from "./sizes.js";

const READ_WRITE_EXECUTE = 7n;
const WRITE_BACK = 6n << 3n;
const SUPPRESS_VE = 1n << 63n;
/** Without the bit, a guest that touched an unmapped page would get a #VE, and the host would not hear of it. */
const ABSENT = SUPPRESS_VE;
const EMPTY_TABLE = new Uint8Array(new BigUint64Array(Page.ENTRIES).fill(ABSENT).buffer);

const targetOf = (entry: bigint): number => alignDown(Number(entry & ~SUPPRESS_VE), KIB_4);

/** A TD's shared memory: an ordinary EPT in the host's own pages. GPAs here may come with or without the shared bit. */
export class SharedEpt {
  private readonly lock: Mutex;
  private readonly rootPage: SharedVariable;

  /** @internal */
  constructor(
    private readonly platform: Platform,
    private readonly pages: PagePool,
    private readonly gate: EntryGate,
  ) {
    this.lock = platform.mutex("shared EPT");
    this.rootPage = platform.variable();
  }

  get root(): number {
    return this.rootPage.get();
  }

  /** The host's address of a shared page, or null if there is none. */
  lookup(gpa: number): number | null {
    const at = this.entryFor(gpa, false);
    const entry = at === null ? ABSENT : this.platform.read64(at);
    return entry === ABSENT ? null : targetOf(entry);
  }

  /** Maps a page of zeros, unless one is there. */
  map(lp: Lp, gpa: number): void {
    this.lock.with(lp, () => {
      const at = this.entryFor(gpa, true) as number;
      if (this.platform.read64(at) !== ABSENT) return;
      this.platform.write64(at, BigInt(this.pages.allocateZeroed()) | READ_WRITE_EXECUTE | WRITE_BACK | SUPPRESS_VE);
    });
  }

  unmap(lp: Lp, gpa: number, bytes: number = KIB_4): void {
    const start = (gpa % SHARED_BIT) + SHARED_BIT;
    const dropped = this.lock.with(lp, () => this.clear(this.root, ROOT_LEVEL, 0, start, start + bytes));
    // A VCPU that still wrote to one of them would poison its next owner.
    if (dropped.length > 0) this.gate.kick(lp);
    for (const page of dropped) this.pages.free(page);
  }

  /** @internal */
  create(): void {
    this.rootPage.set(this.newTable());
  }

  /** @internal */
  destroy(table: number = this.root, level: number = ROOT_LEVEL): void {
    if (level >= Level.SIZE_4K) {
      const entries = new BigUint64Array(this.platform.read(table, KIB_4).buffer);
      for (const entry of entries) if (entry !== ABSENT) this.destroy(targetOf(entry), level - 1);
    }
    this.pages.free(table);
  }

  private newTable(): number {
    const table = this.pages.allocate();
    this.platform.write(table, EMPTY_TABLE);
    return table;
  }

  private entryFor(gpa: number, addTables: boolean): number | null {
    const { platform } = this;
    const shared = (gpa % SHARED_BIT) + SHARED_BIT;
    for (let table = this.root, level = ROOT_LEVEL; ; level--) {
      const at = table + 8 * indexAt(shared, level);
      if (level === Level.SIZE_4K) return at;
      if (platform.read64(at) === ABSENT) {
        if (!addTables) return null;
        platform.write64(at, BigInt(this.newTable()) | READ_WRITE_EXECUTE);
      }
      table = targetOf(platform.read64(at));
    }
  }

  /** Unmaps what a table, whose first GPA is `base`, has in a range, and returns those pages. */
  private clear(table: number, level: number, base: number, start: number, end: number): number[] {
    const size = bytesAt(level);
    const dropped: number[][] = [];
    const last = Math.min(Page.ENTRIES, Math.ceil((end - base) / size));
    for (let index = Math.max(0, Math.floor((start - base) / size)); index < last; index++) {
      const entry = this.platform.read64(table + 8 * index);
      if (entry === ABSENT) continue;
      if (level === Level.SIZE_4K) this.platform.write64(table + 8 * index, ABSENT);
      const target = targetOf(entry);
      dropped.push(level === Level.SIZE_4K ? [target] : this.clear(target, level - 1, base + index * size, start, end));
    }
    return dropped.flat();
  }
}
shareable(SharedEpt);
