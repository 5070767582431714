import { Attribute, ConfigFlag, TdLimit, TdParams } from "../../abi/td-config.js";
import { InputError } from "../../api/index.js";
import { checkRange } from "../../api/values.js";
import type { Firmware, PageOrder } from "../firmware/tdvf.js";
import type { PagePool } from "../memory/page-pool.js";
import type { HostTd } from "./td.js";

export interface TdOptions {
  /** 1 unless given. */
  readonly vcpus?: number;
  readonly l2Vms?: number;
  readonly debug?: boolean;
  /** A TD that is ready to run. Giving one makes this TD migratable, and binds the two as it is built. */
  readonly migrationTd?: HostTd | null;
  /** Whether faults map 2 MiB where they can. Linux's do not. */
  readonly largePages?: boolean;
  /** What `build` adds and measures. Without it, the TD starts with no memory. */
  readonly firmware?: Firmware | null;
  readonly pageOrder?: PageOrder;
  /** Where its pages come from, if not from the host's pool. */
  readonly pages?: PagePool | null;
}

export type TdConfig = Required<TdOptions>;

const DEFAULTS: TdConfig = {
  vcpus: 1,
  l2Vms: 0,
  debug: false,
  migrationTd: null,
  largePages: false,
  firmware: null,
  pageOrder: "page",
  pages: null,
};

const X87_AND_SSE = 3n;
const FOUR_LEVELS_WRITE_BACK = 0x1en;
/** In units of 25 MHz. */
const TSC_FREQUENCY = 100;

export function tdConfig(options: TdOptions): TdConfig {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  for (const [key] of given) {
    if (Object.hasOwn(DEFAULTS, key)) continue;
    throw new InputError(`a TD has no option ${JSON.stringify(key)}; it has ${Object.keys(DEFAULTS).join(", ")}`);
  }
  const config: TdConfig = { ...DEFAULTS, ...Object.fromEntries(given) };
  checkRange(config.vcpus, 1, TdLimit.VCPUS, "the number of a TD's VCPUs");
  checkRange(config.l2Vms, 0, TdLimit.L2_VMS, "the number of a TD's L2 VMs");
  return config;
}

/** What TD_PARAMS says of a TD, apart from what is the same for all. */
export interface TdTraits extends Pick<TdConfig, "vcpus" | "l2Vms" | "debug"> {
  readonly migratable: boolean;
  /** NO_RBP_MOD. */
  readonly keepsRbp: boolean;
}

export function tdParams({ vcpus, l2Vms, debug, migratable, keepsRbp }: TdTraits): Uint8Array {
  const flag = (on: boolean, bit: number): bigint => BigInt(on) << BigInt(bit);
  const params = Buffer.alloc(TdParams.SIZE);
  params.writeBigUInt64LE(flag(debug, Attribute.DEBUG) | flag(migratable, Attribute.MIGRATABLE), TdParams.ATTRIBUTES);
  params.writeBigUInt64LE(X87_AND_SSE, TdParams.XFAM);
  params.writeUInt16LE(vcpus, TdParams.MAX_VCPUS);
  params.writeUInt8(l2Vms, TdParams.NUM_L2_VMS);
  params.writeBigUInt64LE(FOUR_LEVELS_WRITE_BACK, TdParams.EPTP_CONTROLS);
  params.writeBigUInt64LE(flag(keepsRbp, ConfigFlag.NO_RBP_MOD), TdParams.CONFIG_FLAGS);
  params.writeUInt16LE(TSC_FREQUENCY, TdParams.TSC_FREQUENCY);
  return params;
}
