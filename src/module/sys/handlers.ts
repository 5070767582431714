import type { Handlers } from "../leaf.js";
import { sysConfig } from "./config.js";
import { sysInfo } from "./info.js";
import { sysInit } from "./init.js";
import { sysKeyConfig } from "./key-config.js";
import { sysLpInit } from "./lp-init.js";
import { sysLpShutdown, sysShutdown } from "./shutdown.js";
import { sysTdmrInit } from "./tdmr-init.js";
import { sysUpdate } from "./update.js";

export const SYS_HANDLERS: Handlers = {
  "TDH.SYS.INIT": sysInit,
  "TDH.SYS.LP.INIT": sysLpInit,
  "TDH.SYS.CONFIG": sysConfig,
  "TDH.SYS.KEY.CONFIG": sysKeyConfig,
  "TDH.SYS.TDMR.INIT": sysTdmrInit,
  "TDH.SYS.INFO": sysInfo,
  "TDH.SYS.SHUTDOWN": sysShutdown,
  "TDH.SYS.LP.SHUTDOWN": sysLpShutdown,
  "TDH.SYS.UPDATE": sysUpdate,
};
