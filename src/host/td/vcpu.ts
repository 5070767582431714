import { addressOf, type Frame, frameOf } from "../../abi/addresses.js";
import { defineIpi, InputError, type Lp, type Mutex, type SharedArray, shareable } from "../../api/index.js";
import { expectSuccess } from "../calls.js";
import { VMCS_FIELD } from "../fields.js";
import { Guest } from "../guest.js";
import type { HostTd } from "./td.js";
import { VcpuRun } from "./vcpu-run.js";

const enum Word {
  TDVPR_FRAME = 0,
  /** The LP that it is associated with, plus 1. */
  HOME = 1,
  COUNT = 2,
}

const FLUSH = defineIpi("tdxsim: flush a VCPU", (lp, tdvpr) => {
  const result = lp.call("TDH.VP.FLUSH", { tdvpr });
  if (result.status !== "TDX_VCPU_NOT_ASSOCIATED") expectSuccess(lp, "TDH.VP.FLUSH", result);
});

/** The host's record of a VCPU. */
export class HostVcpu {
  /** Held by the LP that runs it or moves it. */
  readonly lock: Mutex;
  private readonly words: SharedArray;

  /** @internal */
  constructor(
    readonly td: HostTd,
    readonly index: number,
  ) {
    this.lock = td.host.platform.mutex(`vcpu ${index}`);
    this.words = td.host.platform.array(Word.COUNT);
  }

  /** 0 while the VCPU does not exist. */
  get tdvpr(): number {
    return addressOf(this.words.get(Word.TDVPR_FRAME) as Frame);
  }

  /** TDH.VP.CREATE, and TDH.VP.ADDCX as often as it takes. */
  create(lp: Lp): void {
    const { td } = this;
    if (this.tdvpr !== 0) throw new InputError(`VCPU ${this.index} exists already`);
    td.lock.with(lp, () => {
      const tdvpr = td.newControlPage();
      td.host.transfer(lp, "TDH.VP.CREATE", { tdr: td.tdr, tdvpr });
      for (let i = 1; i < td.tdvpsPages; i++)
        td.host.transfer(lp, "TDH.VP.ADDCX", { tdvpr, page: td.newControlPage() });
      this.words.set(Word.TDVPR_FRAME, frameOf(tdvpr));
    });
  }

  /** TDH.VP.INIT, which associates it with this LP. Version 1 takes the TDR exclusively, so faults must be kept away. */
  init(lp: Lp): void {
    const { td, tdvpr, index } = this;
    td.lock.with(lp, () => {
      td.mmu.lock.write(lp, () => lp.must("TDH.VP.INIT", { tdvpr, version: 1, x2apicId: index }));
      this.adopt(lp);
    });
  }

  /** Makes it this LP's, by having the LP that had it flush it. Hold its lock, unless no other LP can want it. */
  load(lp: Lp): void {
    if (this.words.get(Word.HOME) === lp.id + 1) return;
    this.flush(lp);
    this.words.set(Word.HOME, lp.id + 1);
  }

  /** Ends its association with whichever LP has it. */
  flush(lp: Lp): void {
    const home = this.words.get(Word.HOME) - 1;
    if (home < 0) return;
    lp.ipi([home], FLUSH, this.tdvpr);
    this.words.set(Word.HOME, 0);
  }

  /**
   * Runs guest code on this LP. The host handles its exits as they come, and its timer ends the last of it. `onFault`
   * hears of each fault on private memory before the host deals with it.
   */
  run<T>(lp: Lp, code: (guest: Guest) => T, onFault?: (gpa: number) => void): T {
    if (!this.td.runnable) throw new InputError(`VCPU ${this.index} cannot run: its TD is not built, or is paused`);
    return this.lock.with(lp, () => {
      this.load(lp);
      const run = new VcpuRun(lp, this, onFault);
      const result = code(new Guest(run));
      run.stop();
      return result;
    });
  }

  /**
   * Takes up a VCPU that has just been initialized or imported on this LP.
   * @internal
   */
  adopt(lp: Lp): void {
    this.words.set(Word.HOME, lp.id + 1);
    lp.must("TDH.VP.WR", { tdvpr: this.tdvpr, field: VMCS_FIELD.SHARED_EPTP, value: this.td.shared.root, mask: -1 });
  }

  /** @internal */
  forget(): void {
    this.words.set(Word.TDVPR_FRAME, 0);
  }
}
shareable(HostVcpu);
