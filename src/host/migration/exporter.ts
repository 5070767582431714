import { Level } from "../../abi/addresses.js";
import { EntryStatus, ListFormat, Operation } from "../../abi/migration.js";
import { type Lp, shareable } from "../../api/index.js";
import { readGlobal } from "../boot/module-info.js";
import { expectSuccess } from "../calls.js";
import { type Mapping, PageFlag } from "../memory/mirror.js";
import type { HostTd } from "../td/td.js";
import type { HostVcpu } from "../td/vcpu.js";
import { MAC_BYTES, NO_PAGE, runThroughState, type StateOwner, withBuffers } from "./buffers.js";
import type { MemoryBundle, StateBundle } from "./bundle.js";
import { decodeEntry, inLists, listEntries, mustRepeat, runThroughList } from "./gpa-list.js";

const STATE_LEAVES = {
  immutable: ["TDH.EXPORT.STATE.IMMUTABLE", "NUM_IMMUTABLE_STATE_PAGES"],
  td: ["TDH.EXPORT.STATE.TD", "NUM_TD_STATE_PAGES"],
  vcpu: ["TDH.EXPORT.STATE.VP", "NUM_VP_STATE_PAGES"],
} as const;

/** The source's side of a migration or a hibernation. Streams may call `memory` at once; the rest is for one LP. */
export class Exporter {
  constructor(readonly td: HostTd) {}

  /** Only small pages can be exported, so it splits the large ones, and keeps faults from making more. */
  start(lp: Lp, s4 = false): StateBundle {
    const { td } = this;
    td.mmu.allowLargePages(lp, false);
    for (const { gpa, level } of td.mmu.mappings()) if (level !== Level.SIZE_4K) td.resizer.demote(lp, gpa);
    return this.state(lp, "immutable", { tdr: td.tdr, s4 });
  }

  /**
   * Queues every page that the destination lacks or has stale. While the TD runs, they are write-blocked and tracked.
   *
   * The module keeps one BW_EPOCH for the whole TD, and stores it without a lock, so two TDH.EXPORT.BLOCKW that race
   * with a TDH.MEM.TRACK can leave it too old. Here all three are under the exclusive MMU lock.
   */
  queueDirtyPages(lp: Lp): number {
    const { mmu, runnable } = this.td;
    return mmu.lock.write(lp, () => {
      const dirty = mmu.mappings().filter(({ flags }) => (flags & PageFlag.WRITE_BLOCKED) === 0);
      if (runnable) {
        this.applyToAll(lp, "TDH.EXPORT.BLOCKW", dirty);
        mmu.track(lp);
      }
      const flags = PageFlag.QUEUED | (runnable ? PageFlag.WRITE_BLOCKED : 0);
      for (const { slot } of dirty) mmu.tables.changeFlags(slot, flags, 0);
      return dirty.length;
    });
  }

  /**
   * One bundle of up to 512 pages. A page whose entry was busy stays queued. One that the guest has written since it was
   * blocked is left for the next round.
   */
  memory(lp: Lp, stream: number, mappings: readonly Mapping[], operation = Operation.MIGRATE): MemoryBundle {
    const { mmu } = this.td;
    const gpas = mappings.map(({ gpa }) => gpa);
    const bundle = this.exportList(lp, stream, listEntries(gpas, operation));
    bundle.entries.forEach((entry, i) => {
      const { slot } = mappings[i];
      const isDirtyAgain = decodeEntry(entry).status === EntryStatus.SEPT_ENTRY_STATE_INCORRECT;
      if (isDirtyAgain) mmu.tables.changeFlags(slot, 0, PageFlag.QUEUED);
      else if (mustRepeat("TDH.EXPORT.MEM", entry)) return;
      else if (operation === Operation.CANCEL) mmu.tables.changeFlags(slot, 0, PageFlag.ALL);
      else mmu.tables.changeFlags(slot, PageFlag.EXPORTED, PageFlag.QUEUED);
    });
    return bundle;
  }

  /** Ends an epoch, or with `last` the whole in-order phase. No stream may be at work. */
  token(lp: Lp, last = false): StateBundle {
    const { mmu, tdr } = this.td;
    return withBuffers(this.td, (buffers) => {
      const mbmd = buffers.mbmd();
      mmu.lock.write(lp, () => mmu.must(lp, "TDH.EXPORT.TRACK", { tdr, ...mbmd, inOrderDone: last }));
      return { kind: "token", mbmd: buffers.readMbmd(mbmd), pages: [] };
    });
  }

  /** No LP may be running one of the VCPUs. */
  pause(lp: Lp): void {
    const { td } = this;
    td.flushVcpus(lp);
    td.mmu.lock.write(lp, () => lp.must("TDH.EXPORT.PAUSE", { tdr: td.tdr }));
    td.setRunnable(false);
  }

  /** The TD's mutable state, and then each VCPU's. */
  finalState(lp: Lp): StateBundle[] {
    const ofVcpu = (vcpu: HostVcpu): StateBundle => {
      vcpu.load(lp);
      return this.state(lp, "vcpu", { tdvpr: vcpu.tdvpr });
    };
    return [this.state(lp, "td", { tdr: this.td.tdr }), ...this.td.vcpus.map(ofVcpu)];
  }

  /** Lets the TD run here again. After the start token, that takes the destination's abort token. */
  abort(lp: Lp, token: StateBundle | null): void {
    const { td } = this;
    const { mmu, tdr } = td;
    mmu.lock.write(lp, () => {
      withBuffers(td, (buffers) => mmu.must(lp, "TDH.EXPORT.ABORT", { tdr, ...(token && buffers.mbmd(token.mbmd)) }));
      const touched = mmu.mappings().filter(({ flags }) => flags !== 0);
      const exported = touched.filter(({ flags }) => (flags & PageFlag.EXPORTED) !== 0);
      this.applyToAll(lp, "TDH.EXPORT.RESTORE", exported);
      for (const { gpa, slot, flags } of touched) {
        if ((flags & ~PageFlag.QUEUED) === PageFlag.WRITE_BLOCKED) mmu.must(lp, "TDH.EXPORT.UNBLOCKW", { gpa, tdr });
        mmu.tables.changeFlags(slot, 0, PageFlag.ALL);
      }
      td.setRunnable(true);
    });
    mmu.allowLargePages(lp, true);
  }

  private state(lp: Lp, kind: keyof typeof STATE_LEAVES, target: StateOwner): StateBundle {
    const { mmu } = this.td;
    const [leaf, sizeField] = STATE_LEAVES[kind];
    return withBuffers(this.td, (buffers) => {
      const pages = Array.from({ length: Number(readGlobal(lp, sizeField)) }, () => buffers.page());
      const mbmd = buffers.mbmd();
      const operands = { ...target, ...mbmd, pageList: buffers.list(pages), lastEntry: pages.length - 1 };
      const used = mmu.lock.write(lp, () => {
        runThroughState(lp, leaf, operands, (attempt) => mmu.retry(lp, attempt));
        return lp.regs.number("rdx");
      });
      return { kind, mbmd: buffers.readMbmd(mbmd), pages: pages.slice(0, used).map((page) => buffers.readPage(page)) };
    });
  }

  private exportList(lp: Lp, stream: number, entries: BigUint64Array): MemoryBundle {
    const { tdr, vms, mmu } = this.td;
    const count = entries.length;
    return withBuffers(this.td, (buffers) => {
      const mbmd = buffers.mbmd();
      const [gpaList, macList0, macList1] = [buffers.page(entries), buffers.page(), buffers.page()];
      const bufferList = buffers.list(Array.from(entries, () => buffers.page()));
      const aliases = vms > 1 ? { format: ListFormat.GPA_AND_L2_ATTR, attributesList: buffers.page() } : null;
      const operands = {
        tdr,
        stream,
        gpaList,
        lastEntry: count - 1,
        bufferList,
        macList0,
        macList1,
        ...mbmd,
        ...aliases,
      };
      mmu.lock.read(lp, () => expectSuccess(lp, "TDH.EXPORT.MEM", runThroughList(lp, "TDH.EXPORT.MEM", operands)));
      return {
        kind: "memory",
        stream,
        mbmd: buffers.readMbmd(mbmd),
        entries: buffers.readList(gpaList, count),
        macs: Buffer.concat([buffers.readPage(macList0), buffers.readPage(macList1)], count * MAC_BYTES),
        attributes: aliases && buffers.readPage(aliases.attributesList),
        pages: Array.from(buffers.readList(bufferList, count), (page) =>
          (page & NO_PAGE) === 0n ? buffers.readPage(Number(page)) : null,
        ),
      };
    });
  }

  /** An entry that the guest held is now kept for the host, which must come back for it. */
  private applyToAll(lp: Lp, leaf: "TDH.EXPORT.BLOCKW" | "TDH.EXPORT.RESTORE", mappings: readonly Mapping[]): void {
    for (let gpas of inLists(mappings.map(({ gpa }) => gpa))) {
      while (gpas.length > 0) {
        const answers = withBuffers(this.td, (buffers) => {
          const operands = { tdr: this.td.tdr, gpaList: buffers.page(listEntries(gpas)), lastEntry: gpas.length - 1 };
          expectSuccess(lp, leaf, runThroughList(lp, leaf, operands));
          return [...buffers.readList(operands.gpaList, gpas.length)];
        });
        gpas = answers.filter((entry) => mustRepeat(leaf, entry)).map((entry) => decodeEntry(entry).gpa);
        if (gpas.length > 0) lp.relax();
      }
    }
  }
}
shareable(Exporter);
