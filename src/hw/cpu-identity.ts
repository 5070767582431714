import { CpuidLeaf, NO_SUBLEAF, type Quad, ZEROS } from "../abi/cpuid.js";
import type { MachineConfig } from "./config.js";

// What the simulated CPU, which is like Sapphire Rapids, says of itself. Only its topology depends on the machine.

/** Family, model and stepping: CPUID(1).EAX. */
export const CPU_SIGNATURE = 0x806f8;

// biome-ignore format: a table
const NATIVE_CPUID: readonly (readonly [leaf: number, subleaf: number, values: Quad])[] = [
  [0, NO_SUBLEAF, [0x20, 0x756e6547, 0x6c65746e, 0x49656e69]],
  [1, NO_SUBLEAF, [CPU_SIGNATURE, 0x800800, 0x7ffefbff, 0xbfebfbff]],
  [2, NO_SUBLEAF, [0xfeff01, 0xf0, 0, 0]],
  [4, 0, [0xfc004121, 0x2c0003f, 0x3f, 0]],
  [4, 1, [0xfc004122, 0x1c0003f, 0x3f, 0]],
  [4, 2, [0xfc004143, 0x3c0003f, 0x7ff, 0]],
  [4, 3, [0xfc1fc163, 0x380003f, 0x1bfff, 4]],
  [5, NO_SUBLEAF, [0x40, 0x40, 3, 0x1020]],
  [6, NO_SUBLEAF, [0x77, 2, 9, 0]],
  [7, 0, [2, 0xf3bfbffb, 0xbb417fee, 0xffdd4430]],
  [7, 1, [0x1c30, 0, 0, 0]],
  [7, 2, [0, 0, 0, 0x17]],
  [0xa, NO_SUBLEAF, [0x8300805, 0, 0xf, 0x8604]],
  [0xd, 0, [0x602e7, 0x2b00, 0x2b00, 0]],
  [0xd, 1, [0x1f, 0x2a80, 0xdd00, 0]],
  [0xd, 2, [0x100, 0x240, 0, 0]],
  [0xd, 5, [0x40, 0x440, 0, 0]],
  [0xd, 6, [0x200, 0x480, 0, 0]],
  [0xd, 7, [0x400, 0x680, 0, 0]],
  [0xd, 8, [0x80, 0, 1, 0]],
  [0xd, 9, [8, 0xa80, 0, 0]],
  [0xd, 10, [8, 0, 1, 0]],
  [0xd, 11, [0x10, 0, 1, 0]],
  [0xd, 12, [0x18, 0, 1, 0]],
  [0xd, 14, [0x30, 0, 1, 0]],
  [0xd, 15, [0x328, 0, 1, 0]],
  [0xd, 17, [0x40, 0xac0, 2, 0]],
  [0xd, 18, [0x2000, 0xb00, 6, 0]],
  [0x14, 0, [1, 0x5f, 7, 0]],
  [0x14, 1, [0x2490002, 0x3f003f, 0, 0]],
  [0x15, NO_SUBLEAF, [2, 0xa0, 0x17d7840, 0]],
  [0x1c, NO_SUBLEAF, [0x4000000b, 7, 7, 0]],
  [0x1d, 0, [1, 0, 0, 0]],
  [0x1d, 1, [0x4002000, 0x80040, 0x10, 0]],
  [0x1e, NO_SUBLEAF, [0, 0x4010, 0, 0]],
  [0x80000000, NO_SUBLEAF, [0x80000008, 0, 0, 0]],
  [0x80000001, NO_SUBLEAF, [0, 0, 0x121, 0x2c100800]],
  [0x80000006, NO_SUBLEAF, [0, 0, 0x8007040, 0]],
  [0x80000007, NO_SUBLEAF, [0, 0, 0, 0x100]],
  [0x80000008, NO_SUBLEAF, [0x3934, 0x200, 0, 0]],
];

/** CPUID as the first LP sees it. */
export function nativeCpuid(config: MachineConfig, leaf: number, subleaf: number): Quad {
  if (leaf === CpuidLeaf.TOPOLOGY || leaf === CpuidLeaf.TOPOLOGY_V2) return topologyLevel(config, subleaf);
  const row = NATIVE_CPUID.find((row) => row[0] === leaf && (row[1] === subleaf || row[1] === NO_SUBLEAF));
  return row?.[2] ?? ZEROS;
}

/** Two threads to a core, and the cores of a package. */
function topologyLevel(config: MachineConfig, level: number): Quad {
  const lps = Math.ceil(config.lps / config.packages);
  if (level === 0) return [1, Math.min(2, lps), 0x100, 0];
  if (level === 1) return [Math.max(7, Math.ceil(Math.log2(lps))), lps, 0x201, 0];
  return [0, 0, level & 0xff, 0];
}

export const NATIVE_MSRS = {
  ARCH_CAPABILITIES: 0x128fdebn,
  MISC_ENABLE: 0x850089n,
  PERF_CAPABILITIES: 0xf4ffn,
  VMX_CR0_FIXED1: 0xffffffffn,
  VMX_CR4_FIXED1: 0x3f77fffn,
} as const;
