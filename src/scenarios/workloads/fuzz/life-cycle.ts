import { TdLimit } from "../../../abi/td-config.js";
import { defineIpi, type Lp, TDH } from "../../../api/index.js";
import { KIB_4 } from "../../../host/index.js";
import { Gpa, type Plot, Role, VCPUS } from "./arena.js";
import type { Caller } from "./caller.js";

// Sequences that bring a TD into being and out of it. Like all of the fuzzer's, they go on whatever the answers are.

const CALL = defineIpi("tdxsim: make a call and ignore the answer", (lp, leaf, rcx) => {
  lp.seamcall(leaf, rcx);
});

const STREAM_PAGES = 3;

function everyLp({ platform }: Lp): number[] {
  return Array.from({ length: platform.lpCount }, (_, id) => id);
}

/** Only the VCPU's own LP can flush it, and nobody has kept track of which that is. */
export function flushEverywhere(lp: Lp, tdvpr: number): void {
  const { status, busy } = lp.seamcall(TDH.VP_FLUSH, tdvpr);
  if (busy || status === "TDX_VCPU_NOT_ASSOCIATED") lp.ipi(everyLp(lp), CALL, TDH.VP_FLUSH, tdvpr);
}

/** As far as a TD that is to be imported goes. */
export function createTd(caller: Caller, plot: Plot): void {
  const { lp } = caller;
  plot.startOver();
  caller.insist("TDH.MNG.CREATE", plot);
  for (const leader of lp.platform.packageLeaders) lp.ipi([leader], CALL, TDH.MNG_KEY_CONFIG, plot.tdr);
  addPages(caller, "TDH.MNG.ADDCX", plot, TdLimit.TDCS_PAGES + plot.l2Vms);
  if (plot.role < Role.SOURCE) return;
  addPages(caller, "TDH.MIG.STREAM.CREATE", plot, STREAM_PAGES);
  caller.insist("TDH.SERVTD.BIND", plot);
}

export function createVcpu(caller: Caller, plot: Plot, tdvpr: number): void {
  caller.insist("TDH.VP.CREATE", plot, { tdvpr });
  addPages(caller, "TDH.VP.ADDCX", plot, TdLimit.TDVPS_PAGES - 1 + plot.l2Vms * TdLimit.TDVPS_PAGES_PER_L2_VM, tdvpr);
}

export function addTables(caller: Caller, plot: Plot): void {
  for (const level of [3, 2, 1]) caller.insist("TDH.MEM.SEPT.ADD", plot, { gpa: 0, level, version: 1 });
}

export function buildTd(caller: Caller, plot: Plot): void {
  createTd(caller, plot);
  if (plot.role === Role.DEBUG) caller.insist("TDH.SERVTD.PREBIND", plot);
  caller.insist("TDH.MNG.INIT", plot);
  for (let vcpu = 0; vcpu < VCPUS; vcpu++) {
    const tdvpr = plot.tdvpr(vcpu);
    createVcpu(caller, plot, tdvpr);
    caller.insist("TDH.VP.INIT", plot, { tdvpr, version: 1 });
    caller.insist("TDH.VP.FLUSH", plot, { tdvpr });
  }
  addTables(caller, plot);
  for (let page = Gpa.CONTESTED_PAGES - 1; page < Gpa.SMALL_PAGES; page++) {
    caller.insist("TDH.MEM.PAGE.ADD", plot, { gpa: page * KIB_4, level: 0 });
  }
  caller.insist("TDH.MR.EXTEND", plot, { gpa: Gpa.REPORT });
  caller.insist("TDH.MR.FINALIZE", plot);
}

export function tearDownTd(caller: Caller, plot: Plot): void {
  const { lp, arena } = caller;
  const isFlushed = (): boolean => caller.insist("TDH.MNG.VPFLUSHDONE", plot).status !== "TDX_FLUSHVP_NOT_DONE";
  // A mutation may have given it another plot's VCPU, or pages. They are looked for only if it seems so.
  for (const { tdvprs } of [plot, ...arena.plots]) {
    if (isFlushed()) break;
    for (const tdvpr of tdvprs) flushEverywhere(lp, tdvpr);
  }
  for (const targets of [lp.platform.packageLeaders, everyLp(lp)]) {
    if (caller.insist("TDH.MNG.KEY.FREEID", plot).status !== "TDX_WBCACHE_NOT_COMPLETE") break;
    lp.ipi(targets, CALL, TDH.PHYMEM_CACHE_WB);
  }
  caller.insist("TDH.MNG.KEY.FREEID", plot);
  for (const pages of pagesToSweep([plot, ...arena.plots])) {
    if (caller.insist("TDH.PHYMEM.PAGE.RECLAIM", plot, { page: plot.tdr }).status !== "TDX_TD_ASSOCIATED_PAGES_EXIST")
      return;
    for (const page of pages) while (lp.seamcall(TDH.PHYMEM_PAGE_RECLAIM, page).interrupted) lp.relax();
  }
}

function* pagesToSweep(plots: readonly Plot[]): Generator<number[]> {
  for (const plot of plots) {
    yield [...plot.smallPages, plot.largePage, ...(plot === plots[0] ? [] : [plot.tdr])];
    yield plot.partsOfLargePage;
  }
  yield [];
}

/** A page may turn out to be taken, so it makes a few more attempts than it needs pages. */
function addPages(
  caller: Caller,
  leaf: "TDH.MNG.ADDCX" | "TDH.VP.ADDCX" | "TDH.MIG.STREAM.CREATE",
  plot: Plot,
  pages: number,
  tdvpr?: number,
): void {
  for (let added = 0, spare = 3; added < pages && spare > 0; ) {
    if (caller.insist(leaf, plot, { tdvpr }).ok) added++;
    else spare--;
  }
}
