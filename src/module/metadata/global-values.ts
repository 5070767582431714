import { Page } from "../../abi/addresses.js";
import { cpuidTable } from "../../abi/cpuid.js";
import { Feature } from "../../abi/features.js";
import type { GLOBAL_ROWS } from "../../abi/metadata/global.js";
import { StreamLimit } from "../../abi/migration.js";
import { ARCH_CAPABILITIES_CONFIG_MASK } from "../../abi/msrs.js";
import { SERVTD_ATTR_ALLOWED } from "../../abi/servtd.js";
import { attributesFixed0, configFlagsFixed0, TdLimit, XFAM_FIXED1, xfamFixed0 } from "../../abi/td-config.js";
import { convertibleRanges, type Range } from "../../hw/config.js";
import { CPU_SIGNATURE } from "../../hw/cpu-identity.js";
import type { Call } from "../call.js";
import { domainCount, domainOf } from "../phymem/write-back.js";
import { PAMT_ENTRY_BYTES } from "../state/pamt.js";
import { HANDOFF_VERSION, Handoff } from "../sys/handoff.js";
import { MAX_RESERVED_AREAS, MAX_TDMRS } from "../sys/tdmr-info.js";
import { cpuidConfigLeaf, cpuidConfigValue } from "./cpuid-fields.js";

export type GlobalName = (typeof GLOBAL_ROWS)[number][0];

type Value = number | bigint;

const NO_RANGE: Range = { base: 0, end: 0 };

function cmr(call: Call, index: number): Range {
  return convertibleRanges(call.machine.config)[index] ?? NO_RANGE;
}

const NO_LP = 0xffff_ffff;

function firstLpOfDomain({ machine: { config } }: Call, domain: number): number {
  for (let lp = 0; lp < config.lps; lp++) if (domainOf(config, lp) === domain) return lp;
  return NO_LP;
}

/** A constant stands for every element of its field. */
const VALUES: Readonly<Record<GlobalName, Value | ((call: Call, index: number) => Value)>> = {
  NUM_PKGS: (call) => call.machine.config.packages,
  PKG_FMS: (call, pkg) => (pkg < call.machine.config.packages ? CPU_SIGNATURE : 0),
  WBINVD_DOMAIN_COUNT: (call) => domainCount(call.machine.config),
  WBINVD_DOMAIN_FIRST_LP: firstLpOfDomain,
  VENDOR_ID: 0x8086,
  // In decimal, although the specification says BCD.
  BUILD_DATE: 20240407,
  BUILD_NUM: 744,
  MINOR_VERSION: 5,
  MAJOR_VERSION: 1,
  UPDATE_VERSION: 6,
  INTERNAL_VERSION: 0,
  MODULE_HV: HANDOFF_VERSION,
  MIN_UPDATE_HV: HANDOFF_VERSION,
  NO_DOWNGRADE: 0,
  NUM_HANDOFF_PAGES: 63,
  HANDOFF_DATA_VALID: (call) => Number(new Handoff(call.memory).valid),
  HANDOFF_DATA_HV: HANDOFF_VERSION,
  HANDOFF_DATA_SIZE: (call) => new Handoff(call.memory).size,
  SYS_ATTRIBUTES: 0,
  NUM_TDX_FEATURES: 1,
  TDX_FEATURES0: (call) => call.machine.config.features,
  // The size of the table, however few are in use.
  NUM_CMRS: 32,
  CMR_BASE: (call, index) => cmr(call, index).base,
  CMR_SIZE: (call, index) => cmr(call, index).end - cmr(call, index).base,
  MAX_TDMRS,
  MAX_RESERVED_PER_TDMR: MAX_RESERVED_AREAS,
  PAMT_4K_ENTRY_SIZE: PAMT_ENTRY_BYTES,
  PAMT_2M_ENTRY_SIZE: PAMT_ENTRY_BYTES,
  PAMT_1G_ENTRY_SIZE: PAMT_ENTRY_BYTES,
  TDR_BASE_SIZE: Page.BYTES,
  TDCS_BASE_SIZE: TdLimit.TDCS_PAGES * Page.BYTES,
  TDCS_SIZE_PER_L2_VM: Page.BYTES,
  TDVPS_BASE_SIZE: TdLimit.TDVPS_PAGES * Page.BYTES,
  TDVPS_SIZE_PER_L2_VM: TdLimit.TDVPS_PAGES_PER_L2_VM * Page.BYTES,
  ATTRIBUTES_FIXED0: (call) => attributesFixed0(call.machine.config.features),
  ATTRIBUTES_FIXED1: 0,
  XFAM_FIXED0: (call) => xfamFixed0(call.machine.config.features),
  XFAM_FIXED1,
  NUM_CPUID_CONFIG: (call) => cpuidTable(call.machine.config.features).configurable.length,
  CONFIG_FLAGS_FIXED0: (call) => configFlagsFixed0(call.machine.config.features),
  CONFIG_FLAGS_FIXED1: 0,
  MAX_VCPUS_PER_TD: TdLimit.VCPUS,
  MIN_VIRT_MAXPA: TdLimit.MIN_VIRT_MAXPA,
  MAX_EVENT_FILTERS: TdLimit.EVENT_FILTERS,
  CPUID_CONFIG_LEAVES: cpuidConfigLeaf,
  CPUID_CONFIG_VALUES: cpuidConfigValue,
  IA32_ARCH_CAPABILITIES_CONFIG_MASK: ARCH_CAPABILITIES_CONFIG_MASK,
  NUM_ALLOWED_FMS: 1,
  NUM_DISALLOWED_FMS: 0,
  ALLOWED_FMS: (_, index) => (index === 0 ? CPU_SIGNATURE : 0),
  DISALLOWED_FMS: 0,
  MIG_ATTRIBUTES: 0,
  MIN_EXPORT_VERSION: 0,
  MAX_EXPORT_VERSION: 0,
  MIN_IMPORT_VERSION: 0,
  MAX_IMPORT_VERSION: 0,
  MAX_MIGS: StreamLimit.MAX,
  NUM_IMMUTABLE_STATE_PAGES: 4,
  NUM_TD_STATE_PAGES: 2,
  NUM_VP_STATE_PAGES: (call) => (call.has(Feature.PARTITIONED_TD_MIGRATION) ? 9 : 5),
  MAX_SERV_TDS: 1,
  SERVTD_ATTR_FIXED0: SERVTD_ATTR_ALLOWED,
  SERVTD_ATTR_FIXED1: 0,
  GUEST_L2_GPA_ATTR_MASK: 0x807f,
  VM_CTLS_FIXED0: 1,
  VM_CTLS_FIXED1: 0,
  VCPU_L2_CTLS_FIXED0: 3,
  VCPU_L2_CTLS_FIXED1: 0,
  VCPU_L2_DEBUG_CTLS_FIXED0: 7,
  VCPU_L2_DEBUG_CTLS_FIXED1: 0,
  TDX_CONNECT_FEATURES: 0,
};

export function globalValue(call: Call, name: GlobalName, index = 0): bigint {
  const value = VALUES[name];
  return BigInt(typeof value === "function" ? value(call, index) : value);
}
