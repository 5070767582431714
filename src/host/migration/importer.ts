import { Level } from "../../abi/addresses.js";
import { ListFormat, Operation } from "../../abi/migration.js";
import { InputError, type Lp, shareable } from "../../api/index.js";
import { expectSuccess } from "../calls.js";
import { Mirror } from "../memory/mirror.js";
import { KIB_4, MIB_2 } from "../memory/sizes.js";
import type { HostTd } from "../td/td.js";
import { runThroughState, type StateLeaf, type StateOwner, withBuffers } from "./buffers.js";
import type { Bundle, MemoryBundle, StateBundle } from "./bundle.js";
import { decodeEntry, mustRepeat, runThroughList } from "./gpa-list.js";

/** The destination's side of a migration, or of a resumption. Streams may give it memory at once, but nothing else. */
export class Importer {
  constructor(readonly td: HostTd) {}

  /** An empty TD, for the source's state to fill. */
  prepare(lp: Lp, streams: number): void {
    this.td.create(lp);
    this.td.addTdcs(lp);
    this.td.addStreams(lp, streams);
  }

  receive(lp: Lp, bundle: Bundle, s4 = false): void {
    const { tdr } = this.td;
    if (bundle.kind === "memory") this.memory(lp, bundle);
    else if (bundle.kind === "vcpu") this.vcpu(lp, bundle);
    else if (bundle.kind === "td") this.state(lp, "TDH.IMPORT.STATE.TD", { tdr }, bundle);
    else if (bundle.kind === "immutable") this.state(lp, "TDH.IMPORT.STATE.IMMUTABLE", { tdr, s4 }, bundle);
    else withBuffers(this.td, (buffers) => lp.must("TDH.IMPORT.TRACK", { tdr, ...buffers.mbmd(bundle.mbmd) }));
  }

  /** From here on the TD may run, and the source never will. Memory may still arrive. */
  commit(lp: Lp): void {
    lp.must("TDH.IMPORT.COMMIT", { tdr: this.td.tdr });
    this.td.mmu.allowLargePages(lp, false);
    this.td.setRunnable(true);
  }

  /** It takes the TDR exclusively, so running VCPUs are sent out first. */
  end(lp: Lp): void {
    const { mmu, gate, tdr } = this.td;
    mmu.lock.write(lp, () => gate.whileClosed(lp, () => lp.must("TDH.IMPORT.END", { tdr })));
    mmu.allowLargePages(lp, true);
    this.td.setRunnable(true);
  }

  /** Returns the proof that this copy will never run. */
  abort(lp: Lp): StateBundle {
    return withBuffers(this.td, (buffers) => {
      const mbmd = buffers.mbmd();
      const result = lp.call("TDH.IMPORT.ABORT", { tdr: this.td.tdr, ...mbmd });
      // Its success has the bit set that says the TD is finished.
      if (result.error || result.outcome !== "returned") lp.fatal("TDH.IMPORT.ABORT", result);
      return { kind: "token", mbmd: buffers.readMbmd(mbmd), pages: [] };
    });
  }

  private vcpu(lp: Lp, bundle: StateBundle): void {
    const vcpu = this.td.vcpus.find(({ tdvpr }) => tdvpr === 0);
    if (vcpu === undefined) throw new InputError("more VCPUs arrive than the destination TD was defined with");
    vcpu.create(lp);
    this.state(lp, "TDH.IMPORT.STATE.VP", { tdvpr: vcpu.tdvpr }, bundle);
    vcpu.adopt(lp);
  }

  private state(lp: Lp, leaf: StateLeaf, target: StateOwner, { mbmd, pages }: StateBundle): void {
    withBuffers(this.td, (buffers) => {
      const pageList = buffers.list(pages.map((page) => buffers.page(page)));
      runThroughState(lp, leaf, { ...target, ...buffers.mbmd(mbmd), pageList, lastEntry: pages.length - 1 });
    });
  }

  private memory(lp: Lp, bundle: MemoryBundle): void {
    const { mmu, pages } = this.td;
    const entries = Array.from(bundle.entries, decodeEntry);
    const isNew = entries.map(({ operation }) => operation === Operation.MIGRATE);
    for (const [i, { gpa }] of entries.entries()) if (isNew[i]) mmu.addTables(lp, gpa);
    const region = this.td.host.has("ACT") ? pages.allocate(Level.SIZE_2M) : null;
    // A busy page ends an import, so under ACT the new pages come from 2 MiB that no other call can be locking.
    const newPages = isNew.map((needed, i) =>
      !needed ? null : region === null ? pages.allocate() : region + i * KIB_4,
    );

    this.importAll(lp, bundle, newPages);
    entries.forEach(({ gpa, operation }, i) => {
      if (operation === Operation.MIGRATE) mmu.record(gpa, newPages[i] as number);
      else if (operation === Operation.CANCEL) this.forget(lp, gpa);
    });
    if (region === null) return;
    for (let i = 0; i < MIB_2 / KIB_4; i++) if (!isNew[i]) pages.free(region + i * KIB_4);
  }

  /** Once the TD runs, a guest can hold an entry, which is then skipped. The bundle may be given again until all are in. */
  private importAll(lp: Lp, bundle: MemoryBundle, newPages: readonly (number | null)[]): void {
    let missing = [...bundle.entries.keys()].filter((i) => decodeEntry(bundle.entries[i]).operation !== Operation.NOP);
    for (; ; lp.relax()) {
      const answers = this.td.mmu.lock.read(lp, () => this.importList(lp, bundle, newPages));
      missing = missing.filter((i) => mustRepeat("TDH.IMPORT.MEM", answers[i]));
      if (missing.length === 0) return;
    }
  }

  private importList(lp: Lp, bundle: MemoryBundle, newPages: readonly (number | null)[]): BigUint64Array {
    const { stream, entries, macs, attributes } = bundle;
    return withBuffers(this.td, (buffers) => {
      const operands = {
        tdr: this.td.tdr,
        stream,
        ...buffers.mbmd(bundle.mbmd),
        gpaList: buffers.page(entries),
        lastEntry: entries.length - 1,
        bufferList: buffers.list(bundle.pages.map((page) => page && buffers.page(page))),
        macList0: buffers.page(macs.subarray(0, KIB_4)),
        macList1: buffers.page(macs.subarray(KIB_4)),
        newPageList: buffers.list(newPages),
        ...(attributes && { format: ListFormat.GPA_AND_L2_ATTR, attributesList: buffers.page(attributes) }),
      };
      expectSuccess(lp, "TDH.IMPORT.MEM", runThroughList(lp, "TDH.IMPORT.MEM", operands));
      return buffers.readList(operands.gpaList, entries.length);
    });
  }

  private forget(lp: Lp, gpa: number): void {
    const { mmu } = this.td;
    for (const { slot, page } of mmu.mappings(gpa, KIB_4)) {
      mmu.tables.set(slot, Mirror.EMPTY);
      mmu.retire(lp, page);
    }
  }
}
shareable(Importer);
