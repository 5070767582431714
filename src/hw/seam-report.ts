import { createHmac } from "node:crypto";
import { TdReport, TEE_TCB_INFO_VALID, TeeTcbInfo } from "../abi/report.js";
import type { MachineConfig } from "./config.js";
import { platformKey } from "./platform-key.js";
import { sha384 } from "./sha384.js";

// The CPU's part in local attestation: it describes itself and the module that it loaded, and makes and checks the MAC.

const CPUSVN = [1];
/** Minor and major. */
const MODULE_SVN = [0, 1];

function teeTcbInfo(config: MachineConfig): Uint8Array {
  const info = Buffer.alloc(TeeTcbInfo.SIZE);
  info.writeUInt32LE(TEE_TCB_INFO_VALID, TeeTcbInfo.VALID);
  info.set(MODULE_SVN, TeeTcbInfo.TEE_TCB_SVN);
  info.set(sha384(Buffer.from(`tdxsim module ${config.features}`)), TeeTcbInfo.MRSEAM);
  info.set(MODULE_SVN, TeeTcbInfo.TEE_TCB_SVN2);
  return info;
}

function macOf(config: MachineConfig, report: Uint8Array): Buffer {
  return createHmac("sha256", platformKey(config, "report")).update(report.subarray(0, TdReport.MAC)).digest();
}

/** Completes a TDREPORT_STRUCT that has its type, TEE_INFO_HASH and REPORTDATA. */
export function signReport(config: MachineConfig, report: Uint8Array): void {
  const info = teeTcbInfo(config);
  report.set(CPUSVN, TdReport.CPUSVN);
  report.set(sha384(info), TdReport.TEE_TCB_INFO_HASH);
  report.set(info, TdReport.TEE_TCB_INFO);
  report.set(macOf(config, report), TdReport.MAC);
}

/** Whether this platform made the REPORTMACSTRUCT. */
export function isReportAuthentic(config: MachineConfig, report: Uint8Array): boolean {
  return macOf(config, report).equals(report.subarray(TdReport.MAC, TdReport.TEE_TCB_INFO));
}
