import { addressOf, type Frame, frameOf, Level, Page } from "../../abi/addresses.js";
import { TdLimit } from "../../abi/td-config.js";
import { type Lp, type Operands, type Result, type SharedArray, shareable } from "../../api/index.js";
import { expectSuccess } from "../calls.js";
import type { HostTd } from "../td/td.js";
import { type Mapping, pageEntry, slotOf, tableEntry, tableOf } from "./mirror.js";
import { alignDown, KIB_4, MIB_2 } from "./sizes.js";

/** How many former Secure EPT pages may wait, so that one TDH.MEM.TRACK serves them all. */
const MAX_TRANSITIONAL = 8 * (1 + TdLimit.L2_VMS);

/**
 * Changes how a TD's memory is mapped, and keeps its contents. Each method takes the MMU lock exclusively, and returns
 * false if the memory is in no state for it. With NON_BLOCKING_RESIZE, splitting and merging do not stop the guest.
 */
export class Resizer {
  private readonly nonBlocking: boolean;
  /** A count, then the frames of PT_TR pages. */
  private readonly transitional: SharedArray;

  /** @internal */
  constructor(private readonly td: HostTd) {
    this.nonBlocking = td.host.has("NON_BLOCKING_RESIZE");
    this.transitional = td.host.platform.array(1 + MAX_TRANSITIONAL);
  }

  /** Splits the 2 MiB page that holds a GPA. */
  demote(lp: Lp, gpa: number): boolean {
    const { mmu, tdr } = this.td;
    return mmu.lock.write(lp, () => {
      const large = mmu.lookup(gpa);
      if (large?.level !== Level.SIZE_2M) return false;
      if (!this.nonBlocking) mmu.block(lp, [large]);
      const septPages = mmu.allocateSeptPages();
      const [page, l2Page1, l2Page2, l2Page3] = septPages;
      const operands = { gpa: large.gpa, level: large.level, tdr, page, l2Page1, l2Page2, l2Page3 };
      const result = mmu.retry(lp, () => callRestartable(lp, "TDH.MEM.PAGE.DEMOTE", operands));
      expectSuccess(lp, "TDH.MEM.PAGE.DEMOTE", result);

      const table = mmu.tables.allocate(septPages);
      for (let i = 0; i < Page.ENTRIES; i++) mmu.tables.set(slotOf(table, i), pageEntry(large.page + i * KIB_4));
      mmu.tables.set(large.slot, tableEntry(table));
      return true;
    });
  }

  /** Merges the 512 pages around a GPA, if the guest has accepted all or none, after bringing them together if need be. */
  promote(lp: Lp, gpa: number): boolean {
    const { mmu } = this.td;
    const start = alignDown(gpa, MIB_2);
    return mmu.lock.write(lp, () => {
      const parts = mmu.mappings(start, MIB_2);
      if (parts.length < Page.ENTRIES || parts.some(({ flags }) => flags !== 0)) return false;
      let large = alignDown(parts[0].page, MIB_2);
      if (parts.some(({ page }, i) => page !== large + i * KIB_4)) {
        large = this.td.pages.allocate(Level.SIZE_2M);
        this.move(lp, parts, large);
      }
      return this.merge(lp, start, large);
    });
  }

  /** Moves the 4 KiB page at a GPA to another place in physical memory. */
  relocate(lp: Lp, gpa: number): boolean {
    const { mmu, pages } = this.td;
    return mmu.lock.write(lp, () => {
      const mapping = mmu.lookup(gpa);
      if (mapping?.level !== Level.SIZE_4K || mapping.flags !== 0) return false;
      this.move(lp, [mapping], pages.allocate());
      return true;
    });
  }

  /**
   * Takes back the pages that promotions left behind. They must be tracked, unless the TD is being torn down.
   * @internal
   */
  reclaimTransitional(lp: Lp): void {
    const { transitional, td } = this;
    for (let i = transitional.get(0); i > 0; i--) {
      const page = addressOf(transitional.get(i) as Frame);
      td.mmu.must(lp, "TDH.PHYMEM.PAGE.RECLAIM", { page });
      td.pages.free(page);
    }
    transitional.set(0, 0);
  }

  private move(lp: Lp, mappings: readonly Mapping[], to: number): void {
    const { mmu, tdr } = this.td;
    mmu.block(lp, mappings);
    mappings.forEach(({ gpa, page, slot }, i) => {
      mmu.must(lp, "TDH.MEM.PAGE.RELOCATE", { gpa, tdr, page: to + i * KIB_4 });
      mmu.tables.set(slot, pageEntry(to + i * KIB_4));
      mmu.retire(lp, page);
    });
  }

  private merge(lp: Lp, gpa: number, large: number): boolean {
    const { mmu, tdr, vms } = this.td;
    const range = { gpa, level: Level.SIZE_2M, tdr };
    if (!this.nonBlocking) mmu.block(lp, [range]);
    const operands = { ...range, version: 1, noTrack: this.nonBlocking };
    let wasBusy = false;
    const result = mmu.retry(lp, () => {
      const answer = callRestartable(lp, "TDH.MEM.PAGE.PROMOTE", operands);
      wasBusy ||= answer.busy;
      return answer;
    });
    if (result.status === "TDX_EPT_INVALID_PROMOTE_CONDITIONS") {
      if (!this.nonBlocking) mmu.must(lp, "TDH.MEM.RANGE.UNBLOCK", range);
      else if (wasBusy) this.giveUpPriority(lp, gpa);
      return false;
    }
    expectSuccess(lp, "TDH.MEM.PAGE.PROMOTE", result);

    const { slot, entry } = mmu.tables.walk(mmu.root, gpa, Level.SIZE_2M);
    mmu.tables.set(slot, pageEntry(large));
    for (const page of mmu.tables.release(tableOf(entry), vms)) this.dropSeptPage(lp, page);
    return true;
  }

  /**
   * A small entry on which a promotion lost to the guest is kept for the host, and the retry may have failed before
   * reaching it. The guest would then be busy there for ever. Any call that locks the entry frees it.
   */
  private giveUpPriority(lp: Lp, start: number): void {
    const { mmu, tdr } = this.td;
    for (let gpa = start; gpa < start + MIB_2; gpa += KIB_4) mmu.must(lp, "TDH.MEM.SEPT.RD", { gpa, tdr });
  }

  private dropSeptPage(lp: Lp, page: number): void {
    const { transitional, td } = this;
    if (!this.nonBlocking) {
      td.mmu.retire(lp, page);
      return;
    }
    const count = transitional.add(0, 1) + 1;
    transitional.set(count, frameOf(page));
    if (count < MAX_TRANSITIONAL) return;
    td.mmu.track(lp);
    this.reclaimTransitional(lp);
  }
}
shareable(Resizer);

/** These leaves keep no progress, so a steady stream of interrupts could starve them. The second try has none. */
function callRestartable<Name extends "TDH.MEM.PAGE.DEMOTE" | "TDH.MEM.PAGE.PROMOTE">(
  lp: Lp,
  leaf: Name,
  operands: Operands<Name>,
): Result {
  const result = lp.call(leaf, operands);
  return result.interrupted ? lp.withInterruptsOff(() => lp.call(leaf, operands)) : result;
}
