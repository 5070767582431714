const PAGE = 0x1000;
const TDMR = 0x4000_0000;

/** Boots the module and builds a TD with Secure EPT pages for its first 2 MiB. `pages` is the first free page. */
export function bringUp(platform) {
  const lp = platform.lp(0);
  const leaders = platform.packageLeaders.map((id) => platform.lp(id));
  const write = (address, values) => {
    for (const [i, value] of values.entries()) platform.write64(address + 8 * i, value);
  };
  lp.must("TDH.SYS.INIT");
  for (const each of platform.lps) each.must("TDH.SYS.LP.INIT");
  write(0x100_0000, [0x100_1000]);
  write(0x100_1000, [
    TDMR,
    TDMR,
    0x7040_2000,
    PAGE,
    0x7040_0000,
    2 * PAGE,
    0x7000_0000,
    0x40_0000,
    0x3000_0000,
    0x1000_0000,
  ]);
  lp.must("TDH.SYS.CONFIG", { tdmrs: 0x100_0000, count: 1, hkid: 32 });
  for (const leader of leaders) leader.must("TDH.SYS.KEY.CONFIG");
  do lp.must("TDH.SYS.TDMR.INIT", { tdmr: TDMR });
  while (lp.regs.number("rdx") < 2 * TDMR);

  const tdr = TDMR;
  let pages = 1;
  const page = () => TDMR + PAGE * pages++;
  lp.must("TDH.MNG.CREATE", { tdr, hkid: 33 });
  for (const leader of leaders) leader.must("TDH.MNG.KEY.CONFIG", { tdr });
  for (let i = 0; i < 6; i++) lp.must("TDH.MNG.ADDCX", { tdr, page: page() });
  write(0x1000_0000, [0, 3, 1, 0x1e, 0, 100]);
  lp.must("TDH.MNG.INIT", { tdr, params: 0x1000_0000 });
  const tdvpr = page();
  lp.must("TDH.VP.CREATE", { tdr, tdvpr });
  for (let i = 1; i < 6; i++) lp.must("TDH.VP.ADDCX", { tdvpr, page: page() });
  lp.must("TDH.VP.INIT", { tdvpr });
  for (const level of [3, 2, 1]) lp.must("TDH.MEM.SEPT.ADD", { tdr, level, page: page() });
  lp.must("TDH.MR.FINALIZE", { tdr });
  return { tdr, tdvpr, pages: page() };
}
