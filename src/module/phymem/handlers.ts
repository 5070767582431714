import type { Handlers } from "../leaf.js";
import { phymemCacheWb } from "./cache-wb.js";
import { phymemPageRdmd } from "./page-rdmd.js";
import { phymemPageReclaim } from "./page-reclaim.js";
import { phymemPageWbinvd } from "./page-wbinvd.js";

export const PHYMEM_HANDLERS: Handlers = {
  "TDH.PHYMEM.CACHE.WB": phymemCacheWb,
  "TDH.PHYMEM.PAGE.RDMD": phymemPageRdmd,
  "TDH.PHYMEM.PAGE.RECLAIM": phymemPageReclaim,
  "TDH.PHYMEM.PAGE.WBINVD": phymemPageWbinvd,
};
