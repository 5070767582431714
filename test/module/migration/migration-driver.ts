import type { Result } from "../../../src/index.js";
import { Driver } from "../../support/td.js";

export const PAGE = 0x1000;
export const MIGRATABLE = 1n << 29n;
const MIG_DEC_KEY = 0x9810000300000010n;
const MIG_ENC_KEY = 0x9810000300000018n;
const STREAMS = 3;

export const [MIGRATE, CANCEL] = [1n, 2n];

/** A bundle as it crosses the wire. A memory bundle has its GPA list, its MAC list and its attributes as `lists`. */
export interface Bundle {
  readonly kind: "STATE.IMMUTABLE" | "STATE.TD" | "STATE.VP" | "MEM" | "TRACK";
  readonly stream: number;
  readonly mbmd: Uint8Array;
  readonly pages: Uint8Array[];
  readonly lists: Uint8Array[];
}

export interface Td {
  readonly tdr: number;
  readonly tdvprs: number[];
}

/** Migrates within one platform, call by call. VCPUs are associated only while in use. */
export class MigrationDriver extends Driver {
  /** Injected into each resumable call. */
  interrupts = {};
  readonly interrupted = new Set<string>();
  l2Vms = 0;
  /** The key of the last session's forward streams. */
  key = new Uint8Array(32);
  private nextBuffer = 0x1100_0000;
  private readonly service = this.td();

  constructor(options = {}) {
    super(options);
    this.lp.must("TDH.VP.FLUSH", { tdvpr: this.service.tdvprs[0] });
  }

  buffer(contents: Uint8Array = new Uint8Array(0)): number {
    this.nextBuffer += PAGE;
    this.platform.write(this.nextBuffer, contents);
    return this.nextBuffer;
  }

  list(entries: readonly (number | bigint)[]): number {
    return this.buffer(new Uint8Array(BigUint64Array.from(entries, BigInt).buffer));
  }

  /** Runs `work` as the VCPU. Returns null if it cannot be entered. */
  inGuest<T>(tdvpr: number, work: () => T): T | null {
    const { lp } = this;
    const result = lp.call("TDH.VP.ENTER", { tdvpr }).outcome === "entered" ? work() : null;
    if (lp.inGuest) lp.interrupt();
    lp.call("TDH.VP.FLUSH", { tdvpr });
    return result;
  }

  /** Calls a leaf until it is not interrupted, on another LP each time. */
  complete(leaf, operands): { result: Result; regs } {
    const isStreamLeaf = "stream" in operands;
    let id = 0;
    this.lp.injectInterrupts(this.interrupts);
    for (let next = operands; ; ) {
      const lp = this.platform.lp(id);
      const result = lp.call(leaf, next);
      const regs = { rcx: lp.regs.rcx, rdx: lp.regs.rdx };
      lp.injectInterrupts();
      if (operands.tdvpr !== undefined) lp.call("TDH.VP.FLUSH", { tdvpr: operands.tdvpr });
      if (!result.interrupted) return { result, regs };
      this.interrupted.add(leaf);
      next = { ...operands, ...(isStreamLeaf && { resume: true }), ...(operands.gpaList && { rcx: regs.rcx }) };
      id = (id + 1) % this.platform.lpCount;
      if ("rate" in this.interrupts) this.platform.lp(id).injectInterrupts(this.interrupts);
    }
  }

  private succeed(leaf, operands) {
    const { result, regs } = this.complete(leaf, operands);
    if (!result.ok) throw new Error(`${leaf} gave ${result}`);
    return regs;
  }

  /** A TD that can be exported. Its Migration TD is bound before it is finalized, so it is built here. */
  source({ vcpus = 1, attributes = MIGRATABLE } = {}): Td {
    const td = this.td({ vcpus, attributes, l2Vms: this.l2Vms, finalize: false });
    for (const [n, tdvpr] of td.tdvprs.entries()) this.platform.lp(n).must("TDH.VP.FLUSH", { tdvpr });
    this.addL2Tables(td.tdr);
    this.prepare(td.tdr);
    this.lp.must("TDH.MR.FINALIZE", { tdr: td.tdr });
    return td;
  }

  destination(): Td {
    const tdr = this.page();
    this.lp.must("TDH.MNG.CREATE", { tdr, hkid: this.nextKey++ });
    for (const id of this.platform.packageLeaders) this.platform.lp(id).must("TDH.MNG.KEY.CONFIG", { tdr });
    for (let i = 0; i < 6 + this.l2Vms; i++) this.lp.must("TDH.MNG.ADDCX", { tdr, page: this.page() });
    this.prepare(tdr);
    return { tdr, tdvprs: [] };
  }

  private prepare(tdr: number): void {
    this.bind(tdr);
    for (let i = 0; i < STREAMS; i++) this.lp.must("TDH.MIG.STREAM.CREATE", { tdr, page: this.page() });
  }

  private bind(tdr: number) {
    const { lp } = this;
    lp.must("TDH.SERVTD.BIND", { tdr, serviceTdr: this.service.tdr });
    return Object.fromEntries((["rcx", "r10", "r11", "r12", "r13"] as const).map((reg) => [reg, lp.regs[reg]]));
  }

  private addL2Tables(tdr: number): void {
    if (this.l2Vms === 0) return;
    for (const level of [3, 2, 1]) {
      const [l2Page1, l2Page2, l2Page3] = [1, 2, 3].map((vm) => (vm <= this.l2Vms ? this.page() : -1n));
      this.lp.call("TDH.MEM.SEPT.ADD", { version: 1, tdr, level, page: -1n, l2Page1, l2Page2, l2Page3 });
    }
  }

  exchangeKeys(source: Td, destination: Td): void {
    const { lp } = this;
    const [from, to] = [source, destination].map(({ tdr }) => this.bind(tdr));
    const copy = (reader, writer) =>
      BigUint64Array.from([0n, 1n, 2n, 3n], (i) => {
        lp.must("TDG.SERVTD.RD", { ...reader, field: MIG_ENC_KEY + i });
        const value = lp.regs.r8;
        lp.must("TDG.SERVTD.WR", { ...writer, field: MIG_DEC_KEY + i, value, mask: -1n });
        return value;
      });
    this.inGuest(this.service.tdvprs[0], () => {
      this.key = new Uint8Array(copy(from, to).buffer);
      copy(to, from);
    });
  }

  gpaList(gpas: readonly number[], operation = MIGRATE) {
    return { gpaList: this.list(gpas.map((gpa) => BigInt(gpa) | (operation << 52n))), lastEntry: gpas.length - 1 };
  }

  /** Returns the list as it was written back. */
  changePages(leaf: "TDH.EXPORT.BLOCKW" | "TDH.EXPORT.RESTORE", { tdr }: Td, gpas: readonly number[]): Uint8Array {
    const list = this.gpaList(gpas);
    this.succeed(leaf, { tdr, ...list });
    this.lp.must("TDH.MEM.TRACK", { tdr });
    return this.platform.read(list.gpaList, 8 * gpas.length);
  }

  exportState(kind: Bundle["kind"], target: { tdr: number } | { tdvpr: number }, stream = 0): Bundle {
    const buffers = Array.from({ length: 9 }, () => this.buffer());
    const mbmd = this.buffer();
    const operands = { ...target, stream, mbmd, mbmdSize: 128, pageList: this.list(buffers), lastEntry: 8 };
    const { rdx } = this.succeed(`TDH.EXPORT.${kind}`, operands);
    const pages = buffers.slice(0, Number(rdx)).map((buffer) => this.platform.read(buffer, PAGE));
    return { kind, stream, mbmd: this.platform.read(mbmd, 48), pages, lists: [] };
  }

  exportMemory({ tdr }: Td, gpas: readonly number[], stream: number, operation = MIGRATE): Bundle {
    const buffers = gpas.map(() => this.buffer());
    const [mbmd, macList0, attributesList] = [this.buffer(), this.buffer(), this.buffer()];
    const list = this.gpaList(gpas, operation);
    const operands = { tdr, stream, mbmd, mbmdSize: 128, ...list, bufferList: this.list(buffers), macList0 };
    this.succeed("TDH.EXPORT.MEM", { ...operands, format: this.l2Vms > 0, attributesList });
    const read = (address: number, length: number) => this.platform.read(address, length);
    const lists = [read(list.gpaList, 8 * gpas.length), read(macList0, 16 * gpas.length)];
    if (this.l2Vms > 0) lists.push(read(attributesList, 8 * gpas.length));
    return { kind: "MEM", stream, mbmd: read(mbmd, 48), pages: buffers.map((buffer) => read(buffer, PAGE)), lists };
  }

  exportToken({ tdr }: Td, inOrderDone = false): Bundle {
    const mbmd = this.buffer();
    this.lp.must("TDH.EXPORT.TRACK", { tdr, mbmd, mbmdSize: 128, inOrderDone });
    return { kind: "TRACK", stream: 0, mbmd: this.platform.read(mbmd, 48), pages: [], lists: [] };
  }

  /** Pauses the TD and exports its mutable state, up to the start token. */
  exportRest(td: Td, lastPages: () => Bundle[] = () => []): Bundle[] {
    this.lp.must("TDH.EXPORT.PAUSE", { tdr: td.tdr });
    return [
      ...lastPages(),
      this.exportState("STATE.TD", { tdr: td.tdr }),
      ...td.tdvprs.map((tdvpr, n) => this.exportState("STATE.VP", { tdvpr }, n % (STREAMS - 1))),
      this.exportToken(td, true),
    ];
  }

  /** Offers a bundle, with all that it needs. A destination that has failed refuses those calls too. */
  import(td: Td, { kind, stream, mbmd, pages, lists }: Bundle): Result {
    const { lp } = this;
    const { tdr } = td;
    const common = { stream, mbmd: this.buffer(mbmd), mbmdSize: 128 };
    if (kind === "TRACK") return lp.call("TDH.IMPORT.TRACK", { tdr, ...common });
    const buffers = this.list(pages.map((page) => this.buffer(page)));
    const lastEntry = pages.length - 1;
    if (kind === "MEM") {
      const [gpaList, macList0, attributesList] = lists.map((list) => this.buffer(list));
      const memory = { gpaList, macList0, attributesList, format: this.l2Vms > 0, lastEntry, bufferList: buffers };
      const newPageList = this.list(pages.map(() => this.page()));
      return this.complete("TDH.IMPORT.MEM", { tdr, ...common, ...memory, newPageList }).result;
    }
    const target = kind === "STATE.VP" ? { tdvpr: this.createVcpu(td) } : { tdr };
    const { result } = this.complete(`TDH.IMPORT.${kind}`, { ...target, ...common, pageList: buffers, lastEntry });
    if (kind === "STATE.IMMUTABLE" && result.ok) {
      for (const level of [3, 2, 1]) lp.call("TDH.MEM.SEPT.ADD", { tdr, level, page: this.page() });
      this.addL2Tables(tdr);
    }
    return result;
  }

  createVcpu({ tdr, tdvprs }: Td): number {
    const tdvpr = this.page();
    if (this.lp.call("TDH.VP.CREATE", { tdr, tdvpr }).ok) tdvprs.push(tdvpr);
    for (let i = 1; i < 6 + 3 * this.l2Vms; i++) this.lp.call("TDH.VP.ADDCX", { tdvpr, page: this.page() });
    return tdvpr;
  }
}
