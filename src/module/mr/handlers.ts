import type { Handlers } from "../leaf.js";
import { mrExtend } from "./extend.js";
import { mrFinalize } from "./finalize.js";
import { mrReport, mrVerifyReport } from "./report.js";
import { mrRtmrExtend } from "./rtmr-extend.js";

export const MR_HANDLERS: Handlers = {
  "TDH.MR.EXTEND": mrExtend,
  "TDH.MR.FINALIZE": mrFinalize,
  "TDG.MR.RTMR.EXTEND": mrRtmrExtend,
  "TDG.MR.REPORT": mrReport,
  "TDG.MR.VERIFYREPORT": mrVerifyReport,
};
