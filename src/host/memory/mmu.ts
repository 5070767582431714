import { bytesAt, hex, Level, NULL_PA } from "../../abi/addresses.js";
import {
  InputError,
  type LeafName,
  type Lp,
  type Operands,
  type Result,
  type RwLock,
  type SharedVariable,
  shareable,
  TDH,
} from "../../api/index.js";
import { expectSuccess, whileBusy } from "../calls.js";
import { RETRIES } from "../retry.js";
import type { HostTd } from "../td/td.js";
import {
  kindOf,
  type Mapping,
  Mirror,
  type MirrorTables,
  mappingOf,
  PageFlag,
  pageEntry,
  ROOT_LEVEL,
  type Slot,
  tableEntry,
} from "./mirror.js";
import { alignDown, checkPrivateGpa, KIB_4, type PageLevel, SHARED_BIT } from "./sizes.js";

/**
 * A TD's private memory, managed as KVM does. Faults hold the lock shared, and freeze the mirror's entry around their
 * call. Whatever takes something away holds it exclusively.
 */
export class HostMmu {
  readonly lock: RwLock;
  /** @internal */
  readonly tables: MirrorTables;
  /** @internal */
  readonly root: number;
  private readonly smallPagesOnly: SharedVariable;

  /** @internal */
  constructor(private readonly td: HostTd) {
    this.lock = td.host.platform.rwLock("mmu");
    this.tables = td.host.tables;
    this.root = this.tables.allocate([]);
    this.smallPagesOnly = td.host.platform.variable();
  }

  /** The page that holds a GPA, or null. */
  lookup(gpa: number): Mapping | null {
    checkPrivateGpa(gpa);
    const { slot, level, entry } = this.tables.walk(this.root, gpa);
    return kindOf(entry) === Mirror.PAGE ? mappingOf(alignDown(gpa, bytesAt(level)), level, slot, entry) : null;
  }

  /** The pages that overlap a range, by default all of them. */
  mappings(gpa = 0, bytes: number = SHARED_BIT): Mapping[] {
    return this.tables.mappings(this.root, gpa, gpa + bytes);
  }

  /** Adds the Secure EPT pages that a page of this level at this GPA needs. */
  addTables(lp: Lp, gpa: number, level: PageLevel = Level.SIZE_4K): void {
    this.populate(lp, gpa, level, false);
  }

  /**
   * A fault. A GPA with no page gets a pending one, which is smaller than asked if its neighbours are. A page that a
   * migration has write-blocked is opened, and so becomes dirty.
   */
  map(lp: Lp, gpa: number, level: 0 | 1 = Level.SIZE_4K): void {
    this.populate(lp, gpa, level, true);
  }

  /** Takes away every page that overlaps the range, one at a time. Returns how many there were. */
  zap(lp: Lp, gpa: number, bytes: number = KIB_4): number {
    this.lock.writeLock(lp);
    const mappings = this.mappings(gpa, bytes);
    const sent = mappings.find(({ flags }) => (flags & (PageFlag.EXPORTED | PageFlag.QUEUED)) !== 0);
    if (sent === undefined) for (const mapping of mappings) this.remove(lp, mapping);
    this.lock.writeUnlock(lp);
    if (sent === undefined) return mappings.length;
    throw new InputError(`the page at GPA ${hex(sent.gpa)} is being migrated: cancel that before a zap`);
  }

  /** TDH.MEM.TRACK, and the IPIs that drain the old epoch. Hold the lock exclusively. */
  track(lp: Lp): void {
    this.must(lp, "TDH.MEM.TRACK", { tdr: this.td.tdr });
    this.td.gate.kick(lp);
  }

  /** A call under the host's retry policy. Hold the lock exclusively. */
  call<Name extends LeafName>(lp: Lp, leaf: Name, operands: Operands<Name>): Result {
    return this.retry(lp, () => lp.call(leaf, operands));
  }

  /** @internal */
  retry(lp: Lp, attempt: () => Result): Result {
    const { host, gate } = this.td;
    const result = attempt();
    if (!result.busy) return result;
    const retried = RETRIES[host.retry](lp, gate, attempt);
    return retried.busy && host.has("ACT") ? whileBusy(lp, attempt) : retried;
  }

  /** @internal */
  must<Name extends LeafName>(lp: Lp, leaf: Name, operands: Operands<Name>): void {
    expectSuccess(lp, leaf, this.call(lp, leaf, operands));
  }

  /**
   * Blocks ranges, and returns once no VCPU can reach them.
   * @internal
   */
  block(lp: Lp, ranges: readonly { readonly gpa: number; readonly level: number }[]): void {
    const { tdr, runnable } = this.td;
    for (const { gpa, level } of ranges) this.must(lp, "TDH.MEM.RANGE.BLOCK", { gpa, level, tdr });
    if (runnable) this.track(lp);
  }

  /** @internal */
  allowLargePages(lp: Lp, allowed: boolean): void {
    this.lock.write(lp, () => this.smallPagesOnly.set(Number(!allowed)));
  }

  /** @internal */
  record(gpa: number, page: number): void {
    this.tables.set(this.tables.walk(this.root, gpa).slot, pageEntry(page));
  }

  /**
   * Frees a page that the module has given back, once its cache lines under the TD's key are gone.
   * @internal
   */
  retire(lp: Lp, page: number, level: PageLevel = Level.SIZE_4K): void {
    const keyBits = this.td.hkid * 2 ** lp.platform.keyIdShift;
    for (let each = page; each < page + bytesAt(level); each += KIB_4) {
      expectSuccess(lp, "TDH.PHYMEM.PAGE.WBINVD", lp.seamcall(TDH.PHYMEM_PAGE_WBINVD, keyBits + each));
    }
    this.td.pages.free(page, level);
  }

  /**
   * One new page for the Secure EPT of each VM.
   * @internal
   */
  allocateSeptPages(): number[] {
    return Array.from({ length: this.td.vms }, () => this.td.pages.allocate());
  }

  /** @internal */
  dismantle(drop: (page: number, level: PageLevel) => void): void {
    this.tables.dismantle(this.root, ROOT_LEVEL, this.td.vms, drop);
    this.smallPagesOnly.set(0);
  }

  private remove(lp: Lp, { gpa, level, page, slot }: Mapping): void {
    const { tdr, host } = this.td;
    this.block(lp, [{ gpa, level }]);
    // With ACT the module overwrites the page, which for a large one takes too long to keep interrupts waiting.
    const operands = { gpa, level, tdr, version: Number(host.has("ACT")) };
    let result: Result;
    do result = this.call(lp, "TDH.MEM.PAGE.REMOVE", operands);
    while (result.interrupted);
    expectSuccess(lp, "TDH.MEM.PAGE.REMOVE", result);
    this.tables.set(slot, Mirror.EMPTY);
    this.retire(lp, page, level);
  }

  /** The guest is not entered between attempts: to the module, that would look like a zero-step attack. */
  private populate(lp: Lp, gpa: number, level: PageLevel, withPage: boolean): void {
    checkPrivateGpa(gpa);
    while (!this.lock.read(lp, () => this.tryPopulate(lp, gpa, level, withPage))) lp.relax();
  }

  private tryPopulate(lp: Lp, gpa: number, asked: PageLevel, withPage: boolean): boolean {
    const wanted = withPage && asked > Level.SIZE_4K && this.smallPagesOnly.get() !== 0 ? Level.SIZE_4K : asked;
    for (;;) {
      const { slot, level, entry } = this.tables.walk(this.root, gpa);
      const start = alignDown(gpa, bytesAt(level));
      if (kindOf(entry) === Mirror.PAGE && withPage && (entry & PageFlag.WRITE_BLOCKED) !== 0)
        this.unblockWrites(lp, start, slot);
      if (kindOf(entry) === Mirror.PAGE || (level <= wanted && !withPage)) return true;
      if (level <= wanted) return this.fill(slot, () => this.augment(lp, start, level as PageLevel));
      if (!this.fill(slot, () => this.addTable(lp, start, level))) return false;
    }
  }

  /** Of several LPs that fault on the page, the one that clears the flag makes the call. */
  private unblockWrites(lp: Lp, gpa: number, slot: Slot): void {
    if ((this.tables.changeFlags(slot, 0, PageFlag.WRITE_BLOCKED) & PageFlag.WRITE_BLOCKED) === 0) return;
    const result = whileBusy(lp, () => lp.call("TDH.EXPORT.UNBLOCKW", { gpa, tdr: this.td.tdr }));
    expectSuccess(lp, "TDH.EXPORT.UNBLOCKW", result);
  }

  /** `make` gives the new entry, or an empty one if its call was busy. */
  private fill(slot: Slot, make: () => number): boolean {
    if (!this.tables.freeze(slot)) return false;
    const entry = make();
    this.tables.set(slot, entry);
    return entry !== Mirror.EMPTY;
  }

  private augment(lp: Lp, gpa: number, level: PageLevel): number {
    const { pages, tdr } = this.td;
    const page = pages.allocate(level);
    const result = lp.seamcall(TDH.MEM_PAGE_AUG, gpa + level, tdr, page);
    if (result.ok) return pageEntry(page);
    if (!result.busy) lp.fatal("TDH.MEM.PAGE.AUG", result);
    pages.free(page, level);
    return Mirror.EMPTY;
  }

  private addTable(lp: Lp, gpa: number, level: number): number {
    const { pages, tdr, vms } = this.td;
    const septPages = this.allocateSeptPages();
    const result =
      vms === 1
        ? lp.call("TDH.MEM.SEPT.ADD", { gpa, level, tdr, page: septPages[0] })
        : addTableToAllVms(lp, { gpa, level, tdr }, septPages);
    if (result.ok) return tableEntry(this.tables.allocate(septPages));
    if (!result.busy) lp.fatal("TDH.MEM.SEPT.ADD", result);
    for (const page of septPages) pages.free(page);
    return Mirror.EMPTY;
  }
}
shareable(HostMmu);

/** Each page that goes in stays in, so there is no backing out. The registers say which are still to go. */
function addTableToAllVms(lp: Lp, where: Operands<"TDH.MEM.SEPT.ADD">, septPages: readonly number[]): Result {
  let [r8, r9 = NULL_PA, r10 = NULL_PA, r11 = NULL_PA] = septPages.map(BigInt);
  for (;;) {
    const result = lp.call("TDH.MEM.SEPT.ADD", { ...where, version: 1, r8, r9, r10, r11 });
    if (!result.interrupted && !result.busy) return result;
    ({ r8, r9, r10, r11 } = lp.regs);
    lp.relax();
  }
}
