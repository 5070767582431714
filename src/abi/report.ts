/** Byte offsets in TDREPORT_STRUCT, which begins with REPORTMACSTRUCT. */
export const enum TdReport {
  TYPE = 0,
  VERSION = 2,
  CPUSVN = 16,
  TEE_TCB_INFO_HASH = 32,
  TEE_INFO_HASH = 80,
  REPORTDATA = 128,
  MAC = 224,
  TEE_TCB_INFO = 256,
  TDINFO = 512,
  SIZE = 1024,
}

export const REPORTMACSTRUCT_BYTES = 256;
export const REPORTDATA_BYTES = 64;
export const TDINFO_BYTES = 512;
export const REPORT_TYPE_TDX = 0x81;

/** Byte offsets in TEE_TCB_INFO. */
export const enum TeeTcbInfo {
  VALID = 0,
  TEE_TCB_SVN = 8,
  MRSEAM = 24,
  TEE_TCB_SVN2 = 128,
  SIZE = 239,
}

/** A bit for each eight bytes of TEE_TCB_INFO that are filled in. */
export const TEE_TCB_INFO_VALID = 0x301ff;
