import { createPlatform } from "../../src/index.js";

const PAGE = 0x1000;

/** Drives the module call by call, with no host policy in between. Pages come from 1 GiB up, as in the recordings. */
export class Driver {
  platform;
  lp;
  nextPage = 0x4000_0000;
  nextKey = 33;

  constructor(options = {}) {
    this.platform = createPlatform(options);
    this.lp = this.platform.lp(0);
    const { platform, lp } = this;
    lp.must("TDH.SYS.INIT");
    for (const each of platform.lps) each.must("TDH.SYS.LP.INIT");
    const tdmrs = [
      [
        0x4000_0000,
        0x4000_0000,
        0x7040_2000,
        PAGE,
        0x7040_0000,
        2 * PAGE,
        0x7000_0000,
        0x40_0000,
        0x3000_0000,
        0x1000_0000,
      ],
      [
        0x8000_0000,
        0x8000_0000,
        0xe080_4000,
        PAGE,
        0xe080_0000,
        4 * PAGE,
        0xe000_0000,
        0x80_0000,
        0x6000_0000,
        0x2000_0000,
      ],
    ];
    tdmrs.forEach((info, n) => {
      platform.write64(0x100_0000 + 8 * n, 0x100_1000 + 512 * n);
      for (const [i, value] of info.entries()) platform.write64(0x100_1000 + 512 * n + 8 * i, value);
    });
    lp.must("TDH.SYS.CONFIG", { tdmrs: 0x100_0000, count: tdmrs.length, hkid: 32 });
    for (const id of platform.packageLeaders) platform.lp(id).must("TDH.SYS.KEY.CONFIG");
    for (const [base, size] of tdmrs) {
      do lp.must("TDH.SYS.TDMR.INIT", { tdmr: base });
      while (lp.regs.number("rdx") < base + size);
    }
  }

  page() {
    this.nextPage += PAGE;
    return this.nextPage - PAGE;
  }

  /** A TD whose VCPU n is on LP n, with Secure EPT pages for its first 2 MiB. */
  td({ vcpus = 1, attributes = 0n, l2Vms = 0, finalize = true } = {}) {
    const { platform, lp } = this;
    const tdr = this.page();
    lp.must("TDH.MNG.CREATE", { tdr, hkid: this.nextKey++ });
    for (const id of platform.packageLeaders) platform.lp(id).must("TDH.MNG.KEY.CONFIG", { tdr });
    for (let i = 0; i < 6 + l2Vms; i++) lp.must("TDH.MNG.ADDCX", { tdr, page: this.page() });
    const params = 0x1000_0000;
    for (const [i, value] of [attributes, 3, vcpus | (l2Vms << 16), 0x1e, 0, 100].entries())
      platform.write64(params + 8 * i, value);
    lp.must("TDH.MNG.INIT", { tdr, params });
    const tdvprs = Array.from({ length: vcpus }, (_, n) => {
      const tdvpr = this.page();
      lp.must("TDH.VP.CREATE", { tdr, tdvpr });
      for (let i = 1; i < 6 + 3 * l2Vms; i++) lp.must("TDH.VP.ADDCX", { tdvpr, page: this.page() });
      platform.lp(n % platform.lpCount).must("TDH.VP.INIT", { tdvpr });
      return tdvpr;
    });
    for (const level of [3, 2, 1]) lp.must("TDH.MEM.SEPT.ADD", { tdr, level, page: this.page() });
    if (finalize) lp.must("TDH.MR.FINALIZE", { tdr });
    return { tdr, tdvprs };
  }
}
