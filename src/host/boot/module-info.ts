import { Feature, hasFeature } from "../../abi/features.js";
import type { Lp } from "../../api/index.js";
import { GLOBAL_FIELD } from "../fields.js";
import { KIB_4 } from "../memory/sizes.js";

/** What the module says of itself. */
export interface ModuleInfo {
  /** TDX_FEATURES0. */
  readonly features: bigint;
  /** An LP for each cache that must be written back before a key id is used again. */
  readonly cacheLeaders: readonly number[];
  /** For 4 KiB, 2 MiB and 1 GiB. */
  readonly pamtEntryBytes: readonly number[];
  readonly tdcsPages: number;
  readonly tdcsPagesPerL2Vm: number;
  /** The TDVPR is one of them. */
  readonly tdvpsPages: number;
  readonly tdvpsPagesPerL2Vm: number;
}

export function readGlobal(lp: Lp, name: keyof typeof GLOBAL_FIELD, index = 0): bigint {
  lp.must("TDH.SYS.RD", { field: GLOBAL_FIELD[name] + BigInt(index) });
  return lp.regs.r8;
}

export function readModuleInfo(lp: Lp): ModuleInfo {
  const read = (name: keyof typeof GLOBAL_FIELD): number => Number(readGlobal(lp, name));
  const features = readGlobal(lp, "TDX_FEATURES0");
  return {
    features,
    cacheLeaders: readCacheLeaders(lp, features),
    pamtEntryBytes: [read("PAMT_4K_ENTRY_SIZE"), read("PAMT_2M_ENTRY_SIZE"), read("PAMT_1G_ENTRY_SIZE")],
    tdcsPages: read("TDCS_BASE_SIZE") / KIB_4,
    tdcsPagesPerL2Vm: read("TDCS_SIZE_PER_L2_VM") / KIB_4,
    tdvpsPages: read("TDVPS_BASE_SIZE") / KIB_4,
    tdvpsPagesPerL2Vm: read("TDVPS_SIZE_PER_L2_VM") / KIB_4,
  };
}

function readCacheLeaders(lp: Lp, features: bigint): number[] {
  if (hasFeature(features, Feature.SKIP_PHYMEM_CACHE_WB)) return [];
  if (!hasFeature(features, Feature.WBINVD_DOMAINS)) return lp.platform.packageLeaders;
  const length = Number(readGlobal(lp, "WBINVD_DOMAIN_COUNT"));
  return Array.from({ length }, (_, domain) => Number(readGlobal(lp, "WBINVD_DOMAIN_FIRST_LP", domain)));
}
