import { sha384 } from "@noble/hashes/sha2.js";
import { Page } from "../../abi/addresses.js";
import { TDH } from "../../api/leaves.js";
import { type BenchCase, observedHost } from "../case.js";
import { compareInTurn, type Work } from "../timing.js";

const PAGES = 16;
const CHUNK = 256;
/** What one page adds to MRTD: a header for the page, and a header and the contents of each chunk. */
const MEASURED_BYTES = 128 + (Page.BYTES / CHUNK) * (128 + CHUNK);

function measuredPages(): Work {
  const { host, lp } = observedHost();
  const td = host.defineTd();
  td.create(lp);
  td.addTdcs(lp);
  td.init(lp);
  td.mmu.addTables(lp, 0);
  const { tdr } = td;
  const [source, ...pages] = Array.from({ length: 1 + PAGES }, () => host.pages.allocate());
  host.platform.fill(source, Page.BYTES, 0x5a);

  const run = (): void => {
    for (let i = 0; i < PAGES; i++) {
      const added = lp.seamcall(TDH.MEM_PAGE_ADD, i * Page.BYTES, tdr, pages[i], source);
      if (!added.ok) lp.fatal("TDH.MEM.PAGE.ADD", added);
      for (let gpa = i * Page.BYTES; gpa < (i + 1) * Page.BYTES; gpa += CHUNK) {
        const extended = lp.seamcall(TDH.MR_EXTEND, gpa, tdr);
        if (!extended.ok) lp.fatal("TDH.MR.EXTEND", extended);
      }
    }
  };
  run();
  const before = (): void => {
    for (let i = 0; i < PAGES; i++) lp.must("TDH.MEM.PAGE.REMOVE", { tdr, gpa: i * Page.BYTES });
  };
  return { name: "PAGE.ADD and 16 MR.EXTEND", ops: PAGES, run, before };
}

function hashAlone(): Work {
  const hash = sha384.create();
  const bytes = new Uint8Array(MEASURED_BYTES).fill(0x5a);
  const run = (): void => {
    for (let i = 0; i < PAGES; i++) hash.update(bytes);
  };
  return { name: `@noble/hashes SHA-384 of ${MEASURED_BYTES} bytes`, ops: PAGES, run };
}

export default {
  measure: (seconds) => compareInTurn(measuredPages(), hashAlone(), seconds),
} satisfies BenchCase;
