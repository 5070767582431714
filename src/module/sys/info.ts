import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { type GlobalName, globalValue } from "../metadata/global-values.js";
import { NO_ADDRESS, sharedOperand } from "../page-operands.js";

/** Byte offsets and sizes in TDSYSINFO_STRUCT and in the list of CMR_INFO. */
const enum Layout {
  SYS_RD = 18,
  CPUID_CONFIG = 132,
  SIZE = 1024,
  CMR_INFO_SIZE = 16,
  CMR_LIST_ALIGNMENT = 512,
}

/** Where TDSYSINFO_STRUCT repeats a global field. Each is written as 64 bits, and so comes before any that follows it. */
const COPIES: readonly (readonly [offset: number, field: GlobalName])[] = [
  [0, "SYS_ATTRIBUTES"],
  [4, "VENDOR_ID"],
  [8, "BUILD_DATE"],
  [12, "BUILD_NUM"],
  [14, "MINOR_VERSION"],
  [16, "MAJOR_VERSION"],
  [32, "MAX_TDMRS"],
  [34, "MAX_RESERVED_PER_TDMR"],
  [36, "PAMT_4K_ENTRY_SIZE"],
  [48, "TDCS_BASE_SIZE"],
  [52, "TDVPS_BASE_SIZE"],
  [64, "ATTRIBUTES_FIXED0"],
  [72, "ATTRIBUTES_FIXED1"],
  [80, "XFAM_FIXED0"],
  [88, "XFAM_FIXED1"],
  [128, "NUM_CPUID_CONFIG"],
];

/** TDH.SYS.INFO: the older way to learn what the module can do, and which memory is convertible. */
export function sysInfo(call: Call): Status {
  const { regs, memory } = call;
  const room = regs.number(Reg.RDX);
  const cmrRoom = regs.number(Reg.R9);
  const cmrs = Number(globalValue(call, "NUM_CMRS"));
  regs.clear(Reg.RDX);
  regs.clear(Reg.R9);
  if (!call.lp.initialized) return Status.SYSINITLP_NOT_DONE;
  const info = sharedOperand(call, Reg.RCX, Layout.SIZE);
  if (info === NO_ADDRESS) return call.status;
  if (room < Layout.SIZE) return call.invalid(Reg.RDX, "TDSYSINFO_STRUCT takes 1024 bytes");
  const list = sharedOperand(call, Reg.R8, Layout.CMR_LIST_ALIGNMENT);
  if (list === NO_ADDRESS) return call.status;
  if (cmrRoom < cmrs) return call.invalid(Reg.R9, `there must be room for ${cmrs} CMRs, however few exist`);

  memory.writeShared(info, sysInfoStruct(call));
  memory.writeShared(list, cmrList(call, cmrs));
  regs.setNumber(Reg.RDX, Layout.SIZE);
  regs.setNumber(Reg.R9, cmrs);
  return Status.SUCCESS;
}

function sysInfoStruct(call: Call): Buffer {
  const bytes = Buffer.alloc(Layout.SIZE);
  for (const [offset, field] of COPIES) bytes.writeBigUInt64LE(globalValue(call, field), offset);
  bytes[Layout.SYS_RD] = 1;
  for (let i = 0, at: number = Layout.CPUID_CONFIG; i < globalValue(call, "NUM_CPUID_CONFIG"); i++) {
    at = bytes.writeBigUInt64LE(globalValue(call, "CPUID_CONFIG_LEAVES", i), at);
    at = bytes.writeBigUInt64LE(globalValue(call, "CPUID_CONFIG_VALUES", 2 * i), at);
    at = bytes.writeBigUInt64LE(globalValue(call, "CPUID_CONFIG_VALUES", 2 * i + 1), at);
  }
  return bytes;
}

function cmrList(call: Call, count: number): Buffer {
  const bytes = Buffer.alloc(count * Layout.CMR_INFO_SIZE);
  for (let i = 0, at = 0; i < count; i++) {
    at = bytes.writeBigUInt64LE(globalValue(call, "CMR_BASE", i), at);
    at = bytes.writeBigUInt64LE(globalValue(call, "CMR_SIZE", i), at);
  }
  return bytes;
}
