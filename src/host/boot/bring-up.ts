import { defineIpi, type Lp, TDH } from "../../api/index.js";
import { callForEntropy, expectSuccess } from "../calls.js";
import type { PagePool } from "../memory/page-pool.js";
import { type Tdmr, tdmrInfo } from "./memory-plan.js";

const TDMR_INFO_BYTES = 512;

const INITIALIZE_LP = defineIpi("tdxsim: initialize an LP", (lp) => {
  expectSuccess(lp, "TDH.SYS.LP.INIT", callForEntropy(lp, "TDH.SYS.LP.INIT"));
});

const CONFIGURE_KEY = defineIpi("tdxsim: configure the module's key", (lp) => {
  expectSuccess(lp, "TDH.SYS.KEY.CONFIG", callForEntropy(lp, "TDH.SYS.KEY.CONFIG"));
});

/** The first half of bring-up, after which the module answers questions about itself. */
export function initializeModule(lp: Lp): void {
  expectSuccess(lp, "TDH.SYS.INIT", callForEntropy(lp, "TDH.SYS.INIT"));
  for (let id = 0; id < lp.platform.lpCount; id++) lp.ipi([id], INITIALIZE_LP);
}

/** The second half, after which it is ready and all memory is initialized. */
export function configureModule(lp: Lp, pages: PagePool, tdmrs: readonly Tdmr[]): void {
  const { platform } = lp;
  const list = pages.allocateZeroed();
  tdmrs.forEach((tdmr, n) => {
    const info = list + (n + 1) * TDMR_INFO_BYTES;
    platform.write64(list + 8 * n, info);
    for (const [i, value] of tdmrInfo(tdmr).entries()) platform.write64(info + 8 * i, value);
  });
  lp.must("TDH.SYS.CONFIG", { tdmrs: list, count: tdmrs.length, hkid: platform.firstKeyId });
  pages.free(list);

  for (const leader of platform.packageLeaders) lp.ipi([leader], CONFIGURE_KEY);
  for (const { base, end } of tdmrs) {
    do expectSuccess(lp, "TDH.SYS.TDMR.INIT", lp.seamcall(TDH.SYS_TDMR_INIT, base));
    while (lp.regs.number("rdx") < end);
  }
}
