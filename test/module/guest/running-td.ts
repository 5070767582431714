import { Driver } from "../../support/td.js";

export const ALL = 0xffff_ffff_ffff_ffffn;
export const SHARED = 2 ** 47;
const BUFFER = 0x1f0000;

/** A TD that runs on LP 0, and on LP 1 if it has two VCPUs. LP 3 stays with the host. */
export class RunningTd {
  constructor({ vcpus = 1, l2Vms = 0, attributes = 0n } = {}) {
    this.driver = new Driver();
    this.platform = this.driver.platform;
    this.lp = this.driver.lp;
    this.host = this.platform.lp(3);
    Object.assign(this, this.driver.td({ vcpus, l2Vms, attributes }));
    this.tdvpr = this.tdvprs[0];
    for (const [n, tdvpr] of this.tdvprs.entries()) this.platform.lp(n).must("TDH.VP.ENTER", { tdvpr });
    if (l2Vms > 0) this.prepareL2();
  }

  /** Maps and accepts a page, and returns its address. */
  map(gpa) {
    const page = this.driver.page();
    this.host.must("TDH.MEM.PAGE.AUG", { tdr: this.tdr, gpa, page });
    this.lp.must("TDG.MEM.PAGE.ACCEPT", { gpa });
    return page;
  }

  /** The host writes a field of the first VCPU, between an exit and an entry. */
  hostWrites(field, value, mask = ALL) {
    this.lp.interrupt(0x20);
    this.lp.must("TDH.VP.WR", { tdvpr: this.tdvpr, field, value, mask });
    this.lp.must("TDH.VP.ENTER", { tdvpr: this.tdvpr });
  }

  /** Has the host's EPT for `vm` map the first shared page with `leaf`. */
  share(leaf, vm = 0) {
    const tables = [0x2000_0000, 0x2000_1000, 0x2000_2000, 0x2000_3000];
    this.platform.write64(tables[0] + 8 * 256, tables[1] + 7);
    for (const n of [1, 2]) this.platform.write64(tables[n], tables[n + 1] + 7);
    this.platform.write64(tables[3], leaf);
    this.hostWrites(vm === 0 ? 0x002400030000203cn : 0x242400030000203cn, tables[0]);
  }

  /** Gives VM 1 an alias of a page, and flushes nothing. */
  alias(gpa, permissions) {
    const result = this.lp.tdcall(24, gpa, BigInt(0x8000 | permissions) << 16n, 0x7f_0000);
    if (!result.ok) this.lp.fatal("TDG.MEM.PAGE.ATTR.WR", result);
  }

  enterL2({ lp = this.lp, invalidate = 0 } = {}) {
    return lp.call("TDG.VP.ENTER", { vm: 1, invalidate, guestState: this.bufferOf(lp) });
  }

  bufferOf(lp) {
    return BUFFER + 256 * lp.id;
  }

  prepareL2() {
    const { host, tdr, driver } = this;
    for (const level of [3, 2, 1]) {
      for (const reg of ["r10", "r11"]) host.regs.set(reg, ALL);
      const result = host.seamcall(0x1_0003, level, tdr + 1, ALL, driver.page());
      if (!result.ok) host.fatal("TDH.MEM.SEPT.ADD", result);
    }
    this.bufferPage = this.map(BUFFER);
    for (const n of this.tdvprs.keys())
      this.platform.lp(n).must("TDG.VP.WR", { field: 0x2424000300002012n, value: BUFFER, mask: ALL });
  }
}
