import { Status } from "../../abi/statuses.js";
import type { Handlers } from "../leaf.js";
import { mngAddcx } from "./addcx.js";
import { mngCreate } from "./create.js";
import { mngInit } from "./init.js";
import { mngKeyConfig } from "./key-config.js";
import { mngKeyFreeid } from "./key-freeid.js";
import { mngVpflushdone } from "./vpflushdone.js";

export const MNG_HANDLERS: Handlers = {
  "TDH.MNG.CREATE": mngCreate,
  "TDH.MNG.KEY.CONFIG": mngKeyConfig,
  "TDH.MNG.ADDCX": mngAddcx,
  "TDH.MNG.INIT": mngInit,
  "TDH.MNG.VPFLUSHDONE": mngVpflushdone,
  "TDH.MNG.KEY.FREEID": mngKeyFreeid,
  // Deprecated: it checks nothing and does nothing.
  "TDH.MNG.KEY.RECLAIMID": () => Status.SUCCESS,
};
