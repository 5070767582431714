import { InputError } from "../abi/errors.js";
import { DEFAULT_PROFILE } from "../abi/profiles.js";

export interface MachineConfig {
  readonly lps: number;
  readonly packages: number;
  /** Private key ids. The module keeps one for itself, so one TD fewer than this can exist at once. */
  readonly keyIds: number;
  readonly memoryGiB: number;
  readonly seed: number;
  /** TDX_FEATURES0 of the module that is loaded. */
  readonly features: bigint;
}

/** The machine on which the conformance traces were recorded. */
export const REFERENCE: MachineConfig = {
  lps: 4,
  packages: 2,
  keyIds: 32,
  memoryGiB: 4,
  seed: 1,
  features: DEFAULT_PROFILE.features,
};

export const LIMITS = {
  lps: [1, 1024],
  // The module's own limit.
  packages: [1, 8],
  // Ten address bits hold the key id, and the first 32 ids are shared.
  keyIds: [2, 992],
  // A Secure EPT entry keeps its frame in 28 bits, so that frame and state are read together in one word.
  memoryGiB: [2, 1024],
  seed: [0, 0xffffffff],
} as const;

export const FIRST_PRIVATE_KEY_ID = 32;
export const PHYSICAL_ADDRESS_BITS = 52;

export interface Range {
  readonly base: number;
  readonly end: number;
}

export const GIB = 2 ** 30;
export const SMRR: Range = { base: 0x7800_0000, end: 0x7c00_0000 };
export const SEAMRR: Range = { base: 0x7c00_0000, end: 0x8000_0000 };

/** Fills what is left out from the reference platform, and refuses what is out of range. */
export function machineConfig(wanted: Partial<MachineConfig> = {}): MachineConfig {
  const lps = wanted.lps ?? REFERENCE.lps;
  const config: MachineConfig = {
    lps,
    packages: wanted.packages ?? Math.min(REFERENCE.packages, lps),
    keyIds: wanted.keyIds ?? REFERENCE.keyIds,
    memoryGiB: wanted.memoryGiB ?? REFERENCE.memoryGiB,
    seed: wanted.seed ?? REFERENCE.seed,
    features: wanted.features ?? REFERENCE.features,
  };
  for (const [name, [least, most]] of Object.entries(LIMITS)) {
    const value = config[name as keyof typeof LIMITS];
    if (!Number.isInteger(value) || value < least || value > most) {
      throw new InputError(`${name} must be a whole number from ${least} to ${most}, not ${value}`);
    }
  }
  if (config.packages > lps) throw new InputError(`${config.packages} packages need as many LPs, and there are ${lps}`);
  return config;
}

/** The convertible memory ranges: all memory but the first MiB, SMRR, SEAMRR and the hole below 4 GiB. */
export function convertibleRanges(config: MachineConfig): Range[] {
  const top = config.memoryGiB * GIB;
  return [
    { base: 0x10_0000, end: SMRR.base },
    { base: SEAMRR.end, end: Math.min(top, 0xf000_0000) },
    { base: 4 * GIB, end: top },
  ].filter((range) => range.base < range.end);
}

/** How many of the top physical address bits are the key id. */
export function keyIdBits(config: MachineConfig): number {
  return Math.max(6, Math.ceil(Math.log2(FIRST_PRIVATE_KEY_ID + config.keyIds)));
}

export function packageOf(config: MachineConfig, lp: number): number {
  return Math.floor((lp * config.packages) / config.lps);
}

export function firstLpOf(config: MachineConfig, pkg: number): number {
  return Math.ceil((pkg * config.lps) / config.packages);
}

export function isPrivateKeyId(config: MachineConfig, keyId: number): boolean {
  return keyId >= FIRST_PRIVATE_KEY_ID && keyId < FIRST_PRIVATE_KEY_ID + config.keyIds;
}
