import { Reg } from "../../abi/registers.js";
import { REPORT_TYPE_TDX, REPORTDATA_BYTES, REPORTMACSTRUCT_BYTES, TdReport } from "../../abi/report.js";
import { Status } from "../../abi/statuses.js";
import { isReportAuthentic, signReport } from "../../hw/seam-report.js";
import type { Call } from "../call.js";
import { mapOperand, Use } from "../guest/operands.js";
import { Outcome } from "../outcome.js";
import { TdField } from "../state/layout.js";
import { lockTdInfo } from "./td-info.js";

/** TDG.MR.REPORT: describes the TD, with 64 bytes of its choosing, under the platform's MAC. */
export function mrReport(call: Call): Status {
  const { td, regs } = call;
  // The rest of RCX is checked only when the report is ready.
  if (regs.lo(Reg.RCX) % TdReport.SIZE !== 0) return call.invalid(Reg.RCX, "the GPA is not aligned");
  const reportData = mapOperand(call, Reg.RDX, REPORTDATA_BYTES, Use.READ, true);
  if (!reportData) return call.status;
  if (!regs.isZero(Reg.R8)) return call.invalid(Reg.R8, "the only subtype is 0");
  const info = lockTdInfo(call, td);
  if (!info) return call.status;
  if (!info.wasCached && call.poll()) return call.divert(Outcome.INTERRUPTED);

  const report = new Uint8Array(TdReport.SIZE);
  report[TdReport.TYPE] = REPORT_TYPE_TDX;
  report[TdReport.VERSION] = td.load(TdField.SERVTD_NUM) > 0 ? 1 : 0;
  report.set(info.hash, TdReport.TEE_INFO_HASH);
  report.set(reportData.read(new Uint8Array(REPORTDATA_BYTES)), TdReport.REPORTDATA);
  report.set(info.bytes, TdReport.TDINFO);
  signReport(call.machine.config, report);

  const output = mapOperand(call, Reg.RCX, TdReport.SIZE, Use.WRITE, true);
  if (!output) return call.status;
  output.write(report);
  return Status.SUCCESS;
}

/** TDG.MR.VERIFYREPORT: checks that a REPORTMACSTRUCT was made on this platform. */
export function mrVerifyReport(call: Call): Status {
  const input = mapOperand(call, Reg.RCX, REPORTMACSTRUCT_BYTES, Use.READ);
  if (!input) return call.status;
  const report = input.read(new Uint8Array(REPORTMACSTRUCT_BYTES));
  return isReportAuthentic(call.machine.config, report) ? Status.SUCCESS : Status.INVALID_REPORTMACSTRUCT;
}
