import type { Handlers } from "../leaf.js";
import { mrExtend } from "./extend.js";
import { mrFinalize } from "./finalize.js";

export const MR_HANDLERS: Handlers = {
  "TDH.MR.EXTEND": mrExtend,
  "TDH.MR.FINALIZE": mrFinalize,
};
