import { Analysis, allocateAnalysis } from "../../src/analysis/analysis.js";
import { Access } from "../../src/checkpoint/checkpoint.js";
import { Driver } from "../support/td.js";

/** A TD whose later calls are observed, on a clock that moves only when it is read or a test moves it. */
export class Rig extends Driver {
  time = 0;
  lps = this.platform.lps;
  vm = this.td({ vcpus: 3 });
  tdr = this.vm.tdr;
  analysis;

  constructor(extras = {}) {
    super();
    this.analysis = new Analysis(allocateAnalysis(this.lps.length, extras), () => (this.time += 10));
    for (const lp of this.lps) this.analysis.attach(lp.processor);
  }

  /** Runs `call`, and `meanwhile` at the first of its checkpoints for which `when` is true. Returns whether it did. */
  interleave(call, when, meanwhile) {
    const { seam } = this.platform.machine;
    let met = false;
    seam.listener = {
      reach(access) {
        if (!when(access)) return;
        seam.listener = null;
        met = true;
        meanwhile();
      },
    };
    call();
    seam.listener = null;
    return met;
  }

  /** Runs `meanwhile` once `call` has taken its locks and is about to release the first. */
  holding(call, meanwhile) {
    this.interleave(call, (access) => access >= Access.RELEASE_SHARED, meanwhile);
  }

  aug(lp, gpa) {
    return this.lps[lp].call("TDH.MEM.PAGE.AUG", { tdr: this.tdr, gpa, page: this.page() });
  }

  block(lp, gpa) {
    return this.lps[lp].call("TDH.MEM.RANGE.BLOCK", { tdr: this.tdr, gpa });
  }

  track(lp) {
    return this.lps[lp].call("TDH.MEM.TRACK", { tdr: this.tdr });
  }

  enter(lp) {
    return this.lps[lp].call("TDH.VP.ENTER", { tdvpr: this.vm.tdvprs[lp] });
  }

  accept(lp, gpa) {
    return this.lps[lp].call("TDG.MEM.PAGE.ACCEPT", { gpa });
  }

  get busy() {
    return this.analysis.statistics().busy;
  }

  leaf(name) {
    return this.analysis.statistics().leaves.find(({ leaf }) => leaf === name);
  }
}
