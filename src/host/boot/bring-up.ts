import { type Lp, type Platform, TDH } from "../../api/index.js";
import { callForEntropy, expectSuccess } from "../calls.js";
import { PagePool } from "../memory/page-pool.js";
import { planMemory, type Tdmr, tdmrInfo } from "./memory-plan.js";
import { type ModuleInfo, readModuleInfo } from "./module-info.js";

const TDMR_INFO_BYTES = 512;

/** Takes the module from power-on to ready, with all memory initialized. It drives every LP from this thread. */
export function bringUp(platform: Platform): { info: ModuleInfo; pages: PagePool } {
  const lp = platform.lp(0);
  expectSuccess(lp, "TDH.SYS.INIT", callForEntropy(lp, "TDH.SYS.INIT"));
  for (const each of platform.lps) expectSuccess(each, "TDH.SYS.LP.INIT", callForEntropy(each, "TDH.SYS.LP.INIT"));
  const info = readModuleInfo(lp);
  const { tdmrs, free } = planMemory(platform.memoryRanges, info.pamtEntryBytes);
  const pages = new PagePool(platform, free);
  configure(lp, pages, tdmrs);
  for (const leader of platform.packageLeaders.map((id) => platform.lp(id))) {
    expectSuccess(leader, "TDH.SYS.KEY.CONFIG", callForEntropy(leader, "TDH.SYS.KEY.CONFIG"));
  }
  for (const { base, end } of tdmrs) {
    do expectSuccess(lp, "TDH.SYS.TDMR.INIT", lp.seamcall(TDH.SYS_TDMR_INIT, base));
    while (lp.regs.number("rdx") < end);
  }
  return { info, pages };
}

function configure(lp: Lp, pages: PagePool, tdmrs: readonly Tdmr[]): void {
  const { platform } = lp;
  const list = pages.allocateZeroed();
  tdmrs.forEach((tdmr, n) => {
    const info = list + (n + 1) * TDMR_INFO_BYTES;
    platform.write64(list + 8 * n, info);
    for (const [i, value] of tdmrInfo(tdmr).entries()) platform.write64(info + 8 * i, value);
  });
  lp.must("TDH.SYS.CONFIG", { tdmrs: list, count: tdmrs.length, hkid: platform.firstKeyId });
  pages.free(list);
}
