import type { Handlers } from "../leaf.js";
import { sysConfig } from "./config.js";
import { sysInit } from "./init.js";
import { sysKeyConfig } from "./key-config.js";
import { sysLpInit } from "./lp-init.js";
import { sysTdmrInit } from "./tdmr-init.js";

export const SYS_HANDLERS: Handlers = {
  "TDH.SYS.INIT": sysInit,
  "TDH.SYS.LP.INIT": sysLpInit,
  "TDH.SYS.CONFIG": sysConfig,
  "TDH.SYS.KEY.CONFIG": sysKeyConfig,
  "TDH.SYS.TDMR.INIT": sysTdmrInit,
};
