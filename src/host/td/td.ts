import { addressOf, type Frame, frameOf, hex, Level } from "../../abi/addresses.js";
import { StreamLimit } from "../../abi/migration.js";
import { InputError, type Lp, type Mutex, type SharedArray, shareable } from "../../api/index.js";
import { TD_FIELD } from "../fields.js";
import { loadFirmware } from "../firmware/load.js";
import type { ReferenceHost } from "../host.js";
import { HostMmu } from "../memory/mmu.js";
import type { PagePool } from "../memory/page-pool.js";
import { Resizer } from "../memory/resize.js";
import { SharedEpt } from "../memory/shared-ept.js";
import { checkPrivateGpa, KIB_4, type PageLevel, SHARED_BIT } from "../memory/sizes.js";
import { bindMigrationTd } from "../migration/migration-td.js";
import { type TdConfig, type TdOptions, tdConfig, tdParams } from "./config.js";
import { EntryGate } from "./entry-gate.js";
import { HostVcpu } from "./vcpu.js";

const enum Word {
  TDR_FRAME = 0,
  HKID = 1,
  RUNNABLE = 2,
  CONTROL_PAGES = 3,
  STREAM_PAGES = 4,
  /** The frames of the TDCS, TDVPS and stream pages follow. */
  COUNT = 5,
}

const EXTEND_BYTES = 256;
const MRTD_ELEMENTS = 6;

/** The host's record of a TD. Each step of building it takes its lock, so LPs may share the work. */
export class HostTd {
  readonly config: TdConfig;
  readonly lock: Mutex;
  readonly pages: PagePool;
  readonly gate: EntryGate;
  readonly mmu: HostMmu;
  readonly resizer: Resizer;
  readonly shared: SharedEpt;
  readonly vcpus: readonly HostVcpu[];
  /**
   * L1 and the L2 VMs.
   * @internal
   */
  readonly vms: number;
  /** @internal */
  readonly tdvpsPages: number;
  private readonly tdcsPages: number;
  private readonly words: SharedArray;

  /** @internal */
  constructor(
    readonly host: ReferenceHost,
    options: TdOptions,
  ) {
    const { platform, info } = host;
    this.config = tdConfig(options);
    const { vcpus, l2Vms, pages } = this.config;
    this.vms = 1 + l2Vms;
    this.tdcsPages = info.tdcsPages + l2Vms * info.tdcsPagesPerL2Vm;
    this.tdvpsPages = info.tdvpsPages + l2Vms * info.tdvpsPagesPerL2Vm;
    this.words = platform.array(Word.COUNT + this.tdcsPages + vcpus * this.tdvpsPages + StreamLimit.MAX);
    this.lock = platform.mutex("td");
    this.pages = pages ?? host.pages;
    this.gate = new EntryGate(platform);
    this.mmu = new HostMmu(this);
    this.resizer = new Resizer(this);
    this.shared = new SharedEpt(platform, this.pages, this.gate);
    this.vcpus = Array.from({ length: vcpus }, (_, index) => new HostVcpu(this, index));
  }

  /** 0 while the TD does not exist. */
  get tdr(): number {
    return addressOf(this.words.get(Word.TDR_FRAME) as Frame);
  }

  get hkid(): number {
    return this.words.get(Word.HKID);
  }

  /** Whether its VCPUs may be entered. */
  get runnable(): boolean {
    return this.words.get(Word.RUNNABLE) !== 0;
  }

  /** All the steps from `create` to `finalize`. VCPU n starts out on this LP, and moves when another runs it. */
  build(lp: Lp, hkid?: number): void {
    const { firmware, pageOrder, migrationTd } = this.config;
    this.create(lp, hkid);
    this.addTdcs(lp);
    this.init(lp);
    for (const vcpu of this.vcpus) {
      vcpu.create(lp);
      vcpu.init(lp);
    }
    if (firmware !== null) loadFirmware(lp, this, firmware, pageOrder);
    if (migrationTd !== null) bindMigrationTd(lp, this);
    this.finalize(lp);
  }

  /** TDH.MNG.CREATE, with a key id from `host.keyIds`, and its key on every package. */
  create(lp: Lp, hkid?: number): void {
    const { host, words } = this;
    if (this.tdr !== 0) throw new InputError("the TD exists already: destroy it before creating it again");
    const key = hkid ?? host.keyIds.take();
    if (key === null) throw new InputError(`all ${lp.platform.keyIds} key ids are in use: the platform needs more`);
    this.lock.with(lp, () => {
      const tdr = this.pages.allocate();
      host.keyIds.lock.with(lp, () => host.transfer(lp, "TDH.MNG.CREATE", { tdr, hkid: key }));
      words.set(Word.TDR_FRAME, frameOf(tdr));
      words.set(Word.HKID, key);
      this.shared.create();
      host.keyIds.configure(lp, tdr);
    });
  }

  /** TDH.MNG.ADDCX, as often as it takes. */
  addTdcs(lp: Lp): void {
    this.lock.with(lp, () => {
      for (let i = 0; i < this.tdcsPages; i++) {
        this.host.transfer(lp, "TDH.MNG.ADDCX", { tdr: this.tdr, page: this.newControlPage() });
      }
    });
  }

  /** TDH.MNG.INIT. */
  init(lp: Lp): void {
    const { config, host } = this;
    const contents = tdParams({ ...config, migratable: config.migrationTd !== null, keepsRbp: host.has("NO_RBP_MOD") });
    this.withBuffer(lp, contents, (params) => lp.must("TDH.MNG.INIT", { tdr: this.tdr, params }));
  }

  /** TDH.MEM.PAGE.ADD, after any Secure EPT pages that it needs. The page is zeros beyond `contents`. */
  addPage(lp: Lp, gpa: number, contents: Uint8Array = new Uint8Array(0)): void {
    checkPrivateGpa(gpa);
    if (gpa % KIB_4 !== 0) throw new InputError(`the GPA ${hex(gpa)} is not aligned to a page`);
    if (contents.length > KIB_4) throw new InputError(`a page holds ${KIB_4} bytes, not ${contents.length}`);
    this.withBuffer(lp, contents, (source) => {
      this.mmu.addTables(lp, gpa);
      const page = this.pages.allocate();
      this.host.transfer(lp, "TDH.MEM.PAGE.ADD", { gpa, tdr: this.tdr, page, source });
      this.mmu.record(gpa, page);
    });
  }

  /** TDH.MR.EXTEND over one page. */
  measurePage(lp: Lp, gpa: number): void {
    this.lock.with(lp, () => {
      const { tdr } = this;
      for (let chunk = gpa; chunk < gpa + KIB_4; chunk += EXTEND_BYTES) lp.must("TDH.MR.EXTEND", { gpa: chunk, tdr });
    });
  }

  /** TDH.MR.FINALIZE. */
  finalize(lp: Lp): void {
    this.lock.with(lp, () => lp.must("TDH.MR.FINALIZE", { tdr: this.tdr }));
    this.setRunnable(true);
  }

  /** As 96 hex digits. */
  mrtd(lp: Lp): string {
    const elements = BigUint64Array.from({ length: MRTD_ELEMENTS }, (_, i) => {
      lp.must("TDH.MNG.RD", { tdr: this.tdr, field: TD_FIELD.MRTD + BigInt(i) });
      return lp.regs.r8;
    });
    return Buffer.from(elements.buffer).toString("hex");
  }

  /** All the steps from zapping its memory to `reclaim`, however far the TD was built. Nothing else may be using it. */
  destroy(lp: Lp): void {
    // A page that a migration holds cannot be removed, but it can be reclaimed.
    if (this.runnable && this.mmu.mappings().every(({ flags }) => flags === 0)) this.mmu.zap(lp, 0, SHARED_BIT);
    this.flushVcpus(lp);
    this.releaseKey(lp);
    this.reclaim(lp);
  }

  /** TDH.VP.FLUSH of each VCPU, on the LP that it is associated with. */
  flushVcpus(lp: Lp): void {
    for (const vcpu of this.vcpus) vcpu.lock.with(lp, () => vcpu.flush(lp));
  }

  /** TDH.MNG.VPFLUSHDONE, the write-back of all caches, and TDH.MNG.KEY.FREEID. */
  releaseKey(lp: Lp): void {
    const { tdr, host } = this;
    this.setRunnable(false);
    host.keyIds.lock.with(lp, () => {
      lp.must("TDH.MNG.VPFLUSHDONE", { tdr });
      host.keyIds.writeBackCaches(lp);
      lp.must("TDH.MNG.KEY.FREEID", { tdr });
    });
    host.keyIds.release(this.hkid);
  }

  /** TDH.PHYMEM.PAGE.RECLAIM of every page, the TDR last. */
  reclaim(lp: Lp): void {
    const { words } = this;
    const version = Number(this.host.has("ACT"));
    const reclaim = (page: number, level: PageLevel = Level.SIZE_4K): void => {
      this.host.transfer(lp, "TDH.PHYMEM.PAGE.RECLAIM", { page, version });
      this.pages.free(page, level);
    };
    this.resizer.reclaimTransitional(lp);
    this.mmu.dismantle(reclaim);
    for (let i = words.get(Word.CONTROL_PAGES); i-- > 0; ) reclaim(addressOf(words.get(Word.COUNT + i) as Frame));
    reclaim(this.tdr);
    this.shared.destroy();
    for (const vcpu of this.vcpus) vcpu.forget();
    for (let word = 0; word < Word.COUNT; word++) words.set(word, 0);
  }

  /**
   * How many forward migration streams it has.
   * @internal
   */
  get streams(): number {
    return Math.max(0, this.words.get(Word.STREAM_PAGES) - 1);
  }

  /**
   * Brings them up to `streams`. The first page goes to the backward stream.
   * @internal
   */
  addStreams(lp: Lp, streams: number): void {
    this.mmu.lock.write(lp, () => {
      for (; this.streams < streams; this.words.add(Word.STREAM_PAGES, 1)) {
        this.mmu.must(lp, "TDH.MIG.STREAM.CREATE", { tdr: this.tdr, page: this.newControlPage() });
      }
    });
  }

  /** @internal */
  setRunnable(runnable: boolean): void {
    this.words.set(Word.RUNNABLE, Number(runnable));
  }

  /**
   * A page that `reclaim` will expect the TD to own.
   * @internal
   */
  newControlPage(): number {
    const page = this.pages.allocate();
    this.words.set(Word.COUNT + this.words.add(Word.CONTROL_PAGES, 1), frameOf(page));
    return page;
  }

  /** Takes a step of the build that reads a page of the host's. */
  private withBuffer(lp: Lp, contents: Uint8Array, step: (buffer: number) => void): void {
    const buffer = contents.length === KIB_4 ? this.pages.allocate() : this.pages.allocateZeroed();
    lp.platform.write(buffer, contents);
    this.lock.with(lp, () => step(buffer));
    this.pages.free(buffer);
  }
}
shareable(HostTd);
