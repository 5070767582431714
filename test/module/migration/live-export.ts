import { hash } from "node:crypto";
import fc from "fast-check";
import { type Bundle, CANCEL, type MigrationDriver, PAGE, type Td } from "./migration-driver.js";

const FATES = ["clean", "dirtied", "dirtied at the end", "pending", "accepted late", "cancelled", "post-copy"] as const;
export type Fate = (typeof FATES)[number];

/** What happens to each page during the export. Every fate occurs, and each list has several entries. */
export const fates = fc
  .array(fc.constantFrom(...FATES), { maxLength: 3 })
  .chain((more) => fc.shuffledSubarray([...FATES, ...more], { minLength: FATES.length + more.length }));

export interface Export {
  readonly source: Td;
  readonly destination: Td;
  readonly bundles: Bundle[];
  /** What the guest saw as it was paused. */
  readonly view: View;
}

export interface View {
  /** A hash of each page, or how the read ended. */
  readonly pages: string[];
  readonly tdInfo: string;
  readonly xmm: bigint;
  readonly aliases: bigint[];
}

const REPORT_GPA = 0x10_0000;
const gpaOf = (page: number) => (page + 1) * PAGE;

/** Null if the TD cannot run. */
export function viewOf(driver: MigrationDriver, { tdvprs }: Td, pageCount: number): View | null {
  const { lp } = driver;
  const [tdvpr] = tdvprs;
  const xmm = tdvpr === undefined ? null : driver.inGuest(tdvpr, () => lp.getXmm(7));
  if (xmm === null) return null;
  const read = (gpa: number, length: number) =>
    driver.inGuest(tdvpr, () => {
      const bytes = Buffer.alloc(length);
      const { ok, outcome } = lp.guestRead(gpa, bytes);
      if (outcome === "ve") lp.must("TDG.VP.VEINFO.GET");
      return ok ? hash("sha1", bytes) : outcome;
    }) as string;
  const gpas = Array.from({ length: pageCount }, (_, page) => gpaOf(page));
  const aliases = gpas.map((gpa) =>
    driver.inGuest(tdvpr, () => (lp.call("TDG.MEM.PAGE.ATTR.RD", { gpa }).ok ? lp.regs.rdx : 0n)),
  ) as bigint[];
  driver.inGuest(tdvpr, () => lp.must("TDG.MR.REPORT", { report: REPORT_GPA, reportData: REPORT_GPA }));
  return { pages: gpas.map((gpa) => read(gpa, PAGE)), tdInfo: read(REPORT_GPA + 512, 512), xmm, aliases };
}

/** Exports a TD that goes on writing, in three epochs and on two streams, and leaves some pages for post-copy. */
export function exportLive(driver: MigrationDriver, plan: readonly Fate[]): Export {
  const { lp } = driver;
  const source = driver.source({ vcpus: 2 });
  const destination = driver.destination();
  const { tdr } = source;
  const having = (...wanted: Fate[]) => plan.flatMap((fate, page) => (wanted.includes(fate) ? gpaOf(page) : []));
  const write = (gpas: number[], round: number) =>
    driver.inGuest(source.tdvprs[0], () => {
      for (const gpa of gpas) {
        lp.call("TDG.MEM.PAGE.ACCEPT", { gpa });
        if (!lp.guestWrite(gpa, Buffer.alloc(PAGE, `${gpa} ${round} `)).ok) throw new Error("the page is not writable");
        if (driver.l2Vms === 0) continue;
        const shift = BigInt(16 * (1 + ((gpa / PAGE + round) % driver.l2Vms)));
        lp.must("TDG.MEM.PAGE.ATTR.WR", { gpa, attributes: 0x8003n << shift, mask: 0xfn << shift });
      }
      lp.must("TDG.MR.RTMR.EXTEND", { gpa: gpas[0], index: round });
      lp.setXmm(7, BigInt(gpas[0] + round));
    });
  const unblock = (gpas: number[]) => {
    for (const gpa of gpas) lp.must("TDH.EXPORT.UNBLOCKW", { tdr, gpa });
    return gpas;
  };
  const blockAndExport = (gpas: number[], stream: number) => {
    driver.changePages("TDH.EXPORT.BLOCKW", source, gpas);
    return driver.exportMemory(source, gpas, stream);
  };

  for (const gpa of [...having(...FATES), REPORT_GPA]) lp.must("TDH.MEM.PAGE.AUG", { tdr, gpa, page: driver.page() });
  write([...having("clean", "dirtied", "dirtied at the end", "cancelled", "post-copy"), REPORT_GPA], 0);
  driver.exchangeKeys(source, destination);
  const bundles = [
    driver.exportState("STATE.IMMUTABLE", { tdr }),
    blockAndExport(having("clean", "dirtied", "pending"), 0),
    blockAndExport(having("dirtied at the end", "accepted late", "cancelled"), 1),
    driver.exportToken(source),
  ];
  write(unblock(having("dirtied", "accepted late")), 1);
  bundles.push(
    blockAndExport(having("dirtied", "accepted late"), 1),
    driver.exportMemory(source, having("cancelled"), 1, CANCEL),
    driver.exportToken(source),
  );
  write([...unblock(having("dirtied at the end")), ...having("cancelled")], 2);
  const view = viewOf(driver, source, plan.length) as View;
  // Here such a page is write-blocked as well, which makes its #VE an exit.
  for (const [page, fate] of plan.entries()) if (fate === "pending") view.pages[page] = "ve";
  const last = [...having("dirtied at the end", "cancelled"), REPORT_GPA];
  bundles.push(
    ...driver.exportRest(source, () => [driver.exportMemory(source, last, 0)]),
    driver.exportMemory(source, having("post-copy"), 1),
  );
  return { source, destination, bundles, view };
}
