import { Feature, hasFeature } from "./features.js";

export const enum CpuidReg {
  EAX = 0,
  EBX = 1,
  ECX = 2,
  EDX = 3,
}

/** EAX, EBX, ECX and EDX, unsigned. */
export type Quad = readonly [number, number, number, number];

export const NO_SUBLEAF = 0xffffffff;
export const NOT_CONFIGURABLE = -1;
export const ZEROS: Quad = [0, 0, 0, 0];

export const enum CpuidLeaf {
  FEATURES = 1,
  DESCRIPTORS = 2,
  CACHES = 4,
  MONITOR = 5,
  THERMAL = 6,
  EXTENDED_FEATURES = 7,
  PERFMON = 0xa,
  TOPOLOGY = 0xb,
  XSAVE = 0xd,
  PROCESSOR_TRACE = 0x14,
  TSC = 0x15,
  NATIVE_MODEL = 0x1a,
  LBR = 0x1c,
  TILES = 0x1d,
  TOPOLOGY_V2 = 0x1f,
  PERFMON_EXTENDED = 0x23,
  LAST_BASIC = 0x23,
  FIRST_HYPERVISOR = 0x40000000,
  LAST_HYPERVISOR = 0x4fffffff,
  FIRST_EXTENDED = 0x80000000,
  EXTENDED_SIGNATURE = 0x80000001,
  L2_CACHE = 0x80000006,
  ADDRESS_WIDTHS = 0x80000008,
  LAST_EXTENDED = 0x80000008,
}

/** How the module virtualizes a leaf. A bit in none of the masks is 0, or worked out when the guest asks. */
export interface CpuidRow {
  /** Its place in CPUID_VALUES, CPUID_VALID and CPUID_CONTROL. */
  readonly index: number;
  readonly leaf: number;
  readonly subleaf: number;
  /** Its place in TD_PARAMS.CPUID_CONFIG. */
  readonly configIndex: number;
  /** The CPU's bits, unless the rest of the TD's configuration says otherwise. */
  readonly native: Quad;
  readonly fixed1: Quad;
  /** The host's bits. */
  readonly direct: Quad;
  /** The CPU's bits where the host allows them. */
  readonly allowed: Quad;
  /** The leaf has a place but no value, and raises #VE. */
  readonly faulting: boolean;
}

type Row = readonly [
  index: number,
  leaf: number,
  subleaf: number,
  configIndex: number,
  native: Quad,
  fixed1: Quad,
  direct: Quad,
  allowed: Quad,
];

const X = 0xffffffff;
const ONES: Quad = [X, X, X, X];

// biome-ignore format: a table
const ROWS: readonly Row[] = [
  [0, 1, NO_SUBLEAF, 0, [0, 0xff00, 0x46fab217, 0x7a9f9ff], [0, 0, 0x80000000, 0x200], [0xfff3fff, 0xff0000, 0, 0], [0, 0, 0x31044d88, 0xb8440000]],
  [1, 4, 0, 1, [0, 0xfff, 0, 0], ZEROS, [0xffffc3ff, 0xfffff000, X, 0xfffffffb], ZEROS],
  [2, 4, 1, 2, [0, 0xfff, 0, 0], ZEROS, [0xffffc3ff, 0xfffff000, X, 0xfffffffb], ZEROS],
  [3, 4, 2, 3, [0, 0xfff, 0, 0], ZEROS, [0xffffc3ff, 0xfffff000, X, 0xfffffffb], ZEROS],
  [4, 4, 3, 4, [0, 0xfff, 0, 0], ZEROS, [0xffffc3ff, 0xfffff000, X, 7], ZEROS],
  [5, 7, 0, 5, [X, 0x239424e1, 0x9980008a, 0xffd82620], ZEROS, ZEROS, [0, 0xdc2b9b18, 0x2417f65, 0x5411c]],
  [6, 7, 1, 6, [0x40, 0, 0, 0], ZEROS, ZEROS, [0x4881db0, 0, 0, 0x20430]],
  [7, 0xa, NO_SUBLEAF, 7, [X, X, X, 0x9fff], ZEROS, ZEROS, ZEROS],
  [8, 0x1c, NO_SUBLEAF, 8, [0xffffff00, X, X, X], ZEROS, ZEROS, [0xff, 0, 0, 0]],
  [9, 0x80000008, NO_SUBLEAF, 9, [0xff00, 0, 0, 0], ZEROS, [0xff, 0, 0, 0], [0, 0x200, 0, 0]],
  [10, 0, NO_SUBLEAF, NOT_CONFIGURABLE, [0, X, X, X], [0x23, 0, 0, 0], ZEROS, ZEROS],
  [11, 3, NO_SUBLEAF, NOT_CONFIGURABLE, ZEROS, ZEROS, ZEROS, ZEROS],
  [12, 4, 4, NOT_CONFIGURABLE, ZEROS, ZEROS, ZEROS, ZEROS],
  [14, 7, 2, 10, [0, 0, 0, 0x17], ZEROS, ZEROS, [0, 0, 0, 0x28]],
  [15, 8, NO_SUBLEAF, NOT_CONFIGURABLE, ZEROS, ZEROS, ZEROS, ZEROS],
  [16, 0xd, 0, NOT_CONFIGURABLE, [0x602e7, 0, X, 0], ZEROS, ZEROS, ZEROS],
  [17, 0xd, 1, NOT_CONFIGURABLE, [0x1f, 0, 0xd900, 0], ZEROS, ZEROS, ZEROS],
  [18, 0xd, 2, NOT_CONFIGURABLE, [X, X, X, 0], ZEROS, ZEROS, ZEROS],
  [19, 0xd, 3, NOT_CONFIGURABLE, [X, X, X, 0], ZEROS, ZEROS, ZEROS],
  [20, 0xd, 4, NOT_CONFIGURABLE, [X, X, X, 0], ZEROS, ZEROS, ZEROS],
  [21, 0xd, 5, NOT_CONFIGURABLE, [X, X, X, 0], ZEROS, ZEROS, ZEROS],
  [22, 0xd, 6, NOT_CONFIGURABLE, [X, X, X, 0], ZEROS, ZEROS, ZEROS],
  [23, 0xd, 7, NOT_CONFIGURABLE, [X, X, X, 0], ZEROS, ZEROS, ZEROS],
  [24, 0xd, 8, NOT_CONFIGURABLE, [X, X, X, 0], ZEROS, ZEROS, ZEROS],
  [25, 0xd, 9, NOT_CONFIGURABLE, [X, X, X, 0], ZEROS, ZEROS, ZEROS],
  [26, 0xd, 10, NOT_CONFIGURABLE, [X, X, X, 0], ZEROS, ZEROS, ZEROS],
  [27, 0xd, 11, NOT_CONFIGURABLE, [X, X, X, 0], ZEROS, ZEROS, ZEROS],
  [28, 0xd, 12, NOT_CONFIGURABLE, [X, X, X, 0], ZEROS, ZEROS, ZEROS],
  [29, 0xd, 13, NOT_CONFIGURABLE, [X, X, X, 0], ZEROS, ZEROS, ZEROS],
  [30, 0xd, 14, NOT_CONFIGURABLE, [X, X, X, 0], ZEROS, ZEROS, ZEROS],
  [31, 0xd, 15, NOT_CONFIGURABLE, [X, X, X, 0], ZEROS, ZEROS, ZEROS],
  [32, 0xd, 16, NOT_CONFIGURABLE, [X, X, X, 0], ZEROS, ZEROS, ZEROS],
  [33, 0xd, 17, NOT_CONFIGURABLE, [X, X, X, 0], ZEROS, ZEROS, ZEROS],
  [34, 0xd, 18, NOT_CONFIGURABLE, [X, X, X, 0], ZEROS, ZEROS, ZEROS],
  [35, 0xe, NO_SUBLEAF, NOT_CONFIGURABLE, ZEROS, ZEROS, ZEROS, ZEROS],
  [36, 0x11, NO_SUBLEAF, NOT_CONFIGURABLE, ZEROS, ZEROS, ZEROS, ZEROS],
  [37, 0x12, NO_SUBLEAF, NOT_CONFIGURABLE, ZEROS, ZEROS, ZEROS, ZEROS],
  [38, 0x13, NO_SUBLEAF, NOT_CONFIGURABLE, ZEROS, ZEROS, ZEROS, ZEROS],
  [39, 0x14, 0, NOT_CONFIGURABLE, [X, 0x1ff, 0x8000000f, 0], ZEROS, ZEROS, ZEROS],
  [40, 0x14, 1, NOT_CONFIGURABLE, [0xffff0007, X, 0, 0], ZEROS, ZEROS, ZEROS],
  [41, 0x15, NO_SUBLEAF, NOT_CONFIGURABLE, [0, X, 0, 0], [1, 0, 0x17d7840, 0], ZEROS, ZEROS],
  [42, 0x19, NO_SUBLEAF, NOT_CONFIGURABLE, ZEROS, ZEROS, ZEROS, ZEROS],
  [43, 0x1d, 0, NOT_CONFIGURABLE, ONES, ZEROS, ZEROS, ZEROS],
  [44, 0x1d, 1, NOT_CONFIGURABLE, ONES, ZEROS, ZEROS, ZEROS],
  [45, 0x1e, NO_SUBLEAF, NOT_CONFIGURABLE, ONES, ZEROS, ZEROS, ZEROS],
  [46, 0x1f, 0, 12, ZEROS, ZEROS, [0x1f, 0xffff, 0xffff, 0], ZEROS],
  [47, 0x1f, 1, 13, ZEROS, ZEROS, [0x1f, 0xffff, 0xffff, 0], ZEROS],
  [48, 0x1f, 2, 14, ZEROS, ZEROS, [0x1f, 0xffff, 0xffff, 0], ZEROS],
  [49, 0x1f, 3, 15, ZEROS, ZEROS, [0x1f, 0xffff, 0xffff, 0], ZEROS],
  [50, 0x1f, 4, 16, ZEROS, ZEROS, [0x1f, 0xffff, 0xffff, 0], ZEROS],
  [51, 0x1f, 5, 17, ZEROS, ZEROS, [0x1f, 0xffff, 0xffff, 0], ZEROS],
  [52, 0x20, NO_SUBLEAF, NOT_CONFIGURABLE, ZEROS, ZEROS, ZEROS, ZEROS],
  [53, 0x21, 0, NOT_CONFIGURABLE, ZEROS, [0, 0x65746e49, 0x20202020, 0x5844546c], ZEROS, ZEROS],
  [54, 0x80000000, NO_SUBLEAF, NOT_CONFIGURABLE, ZEROS, [0x80000008, 0, 0, 0], ZEROS, ZEROS],
  [55, 0x80000001, NO_SUBLEAF, NOT_CONFIGURABLE, [0, 0, 0x121, 0x2c100000], ZEROS, ZEROS, ZEROS],
  [57, 0x80000007, NO_SUBLEAF, NOT_CONFIGURABLE, [0, 0, 0, 0x100], ZEROS, ZEROS, ZEROS],
  [58, 0x22, NO_SUBLEAF, NOT_CONFIGURABLE, ZEROS, ZEROS, ZEROS, ZEROS],
  [59, 0x23, 0, 11, [0, X, 0, 0], ZEROS, ZEROS, [0xf, 0, 0, 0]],
  [60, 0x23, 1, NOT_CONFIGURABLE, [X, X, 0, 0], ZEROS, ZEROS, ZEROS],
  [61, 0x23, 2, NOT_CONFIGURABLE, ZEROS, ZEROS, ZEROS, ZEROS],
  [62, 0x23, 3, NOT_CONFIGURABLE, [X, 0, 0, 0], ZEROS, ZEROS, ZEROS],
  [63, 5, NO_SUBLEAF, NOT_CONFIGURABLE, [0xffff, 0xffff, 3, X], ZEROS, ZEROS, ZEROS],
  [64, 0xb, 0, NOT_CONFIGURABLE, [0x1f, 0xffff, 0xffff, 0], ZEROS, ZEROS, ZEROS],
  [65, 0xb, 1, NOT_CONFIGURABLE, [0x1f, 0xffff, 0xffff, 0], ZEROS, ZEROS, ZEROS],
  [66, 0xb, 2, NOT_CONFIGURABLE, [0, 0, 0xff, 0], ZEROS, ZEROS, ZEROS],
  [67, 0x1a, NO_SUBLEAF, NOT_CONFIGURABLE, [X, 0, 0, 0], ZEROS, ZEROS, ZEROS],
  [72, 2, NO_SUBLEAF, NOT_CONFIGURABLE, ZEROS, [0xfeff01, 0, 0, 0], ZEROS, ZEROS],
];

// biome-ignore format: a table
const FAULTING_ROWS: readonly Row[] = [
  [13, 6, NO_SUBLEAF, NOT_CONFIGURABLE, ZEROS, ZEROS, ZEROS, ZEROS],
  [56, 0x80000006, NO_SUBLEAF, NOT_CONFIGURABLE, ZEROS, ZEROS, ZEROS, ZEROS],
];

/** What VE_REDUCTION replaces or adds. */
// biome-ignore format: a table
const VE_REDUCTION_ROWS: readonly Row[] = [
  [0, 1, NO_SUBLEAF, 0, [0, 0xff00, 0x46fab217, 0x7a9a97f], [0, 0, 0x80000000, 0x200], [0xfff3fff, 0xff0000, 0, 0], [0, 0, 0x31044d88, 0xb8445080]],
  [1, 4, 0, 1, [0, 0xfff, 0, 0], ZEROS, [0xffffc3ff, 0xfffff000, X, 7], ZEROS],
  [2, 4, 1, 2, [0, 0xfff, 0, 0], ZEROS, [0xffffc3ff, 0xfffff000, X, 7], ZEROS],
  [3, 4, 2, 3, [0, 0xfff, 0, 0], ZEROS, [0xffffc3ff, 0xfffff000, X, 7], ZEROS],
  [5, 7, 0, 5, [X, 0x239424e1, 0x9980008a, 0xbfd82620], ZEROS, ZEROS, [0, 0xdc2b9b18, 0x2417f65, 0x4005411c]],
  [9, 0x80000008, NO_SUBLEAF, 9, [0xffffff00, 0, 0, 0], ZEROS, [0xff, 0, 0, 0], [0, 0x200, 0, 0]],
  [13, 6, NO_SUBLEAF, NOT_CONFIGURABLE, ZEROS, [4, 0, 0, 0], ZEROS, ZEROS],
  [42, 0x19, NO_SUBLEAF, 18, ZEROS, ZEROS, ZEROS, ZEROS],
  [56, 0x80000006, NO_SUBLEAF, NOT_CONFIGURABLE, [0, 0, 0xffff0000, 0], [0, 0, 0x7040, 0], ZEROS, ZEROS],
  [68, 0x18, 0, 19, [X, X, X, 0xfc003fff], ZEROS, [0, 0, 0, 0x3ffc000], ZEROS],
  [69, 0x18, 1, 20, [X, X, X, 0xfc003fff], ZEROS, [0, 0, 0, 0x3ffc000], ZEROS],
  [70, 0x18, 2, 21, [X, X, X, 0xfc003fff], ZEROS, [0, 0, 0, 0x3ffc000], ZEROS],
  [71, 0x18, 3, 22, [X, X, X, 0xfc003fff], ZEROS, [0, 0, 0, 0x3ffc000], ZEROS],
  [73, 0x18, 4, 23, [X, X, X, 0xfc003fff], ZEROS, [0, 0, 0, 0x3ffc000], ZEROS],
  [74, 0x18, 5, 24, [X, X, X, 0xfc003fff], ZEROS, [0, 0, 0, 0x3ffc000], ZEROS],
  [75, 0x18, 6, 25, [X, X, X, 0xfc003fff], ZEROS, [0, 0, 0, 0x3ffc000], ZEROS],
  [76, 0x18, 7, 26, [X, X, X, 0xfc003fff], ZEROS, [0, 0, 0, 0x3ffc000], ZEROS],
  [77, 0x18, 8, 27, [X, X, X, 0xfc003fff], ZEROS, [0, 0, 0, 0x3ffc000], ZEROS],
  [78, 0x80000002, NO_SUBLEAF, NOT_CONFIGURABLE, ZEROS, [0x65746e49, 0x58204454, 0x6c202020, 0], ZEROS, ZEROS],
];

export class CpuidTable {
  /** By rising index. A few indexes have no row. */
  readonly rows: readonly CpuidRow[];
  /** In the order of TD_PARAMS.CPUID_CONFIG. */
  readonly configurable: readonly CpuidRow[];
  /** NUM_CPUID_VALUES. */
  readonly size: number;

  constructor(rows: readonly Row[]) {
    const byIndex = new Map(rows.map((row) => [row[0], row]));
    this.rows = [...byIndex.values()]
      .map((row): CpuidRow => {
        const [index, leaf, subleaf, configIndex, native, fixed1, direct, allowed] = row;
        const faulting = FAULTING_ROWS.includes(row);
        return { index, leaf, subleaf, configIndex, native, fixed1, direct, allowed, faulting };
      })
      .sort((a, b) => a.index - b.index);
    this.configurable = this.rows
      .filter((row) => row.configIndex !== NOT_CONFIGURABLE)
      .sort((a, b) => a.configIndex - b.configIndex);
    this.size = Math.max(...byIndex.keys()) + 1;
  }

  /** A leaf without sub-leaves matches any. */
  find(leaf: number, subleaf: number): CpuidRow | undefined {
    return this.rows.find((row) => row.leaf === leaf && (row.subleaf === subleaf || row.subleaf === NO_SUBLEAF));
  }
}

const BASE_TABLE = new CpuidTable([...ROWS, ...FAULTING_ROWS]);
const VE_REDUCTION_TABLE = new CpuidTable([...ROWS, ...FAULTING_ROWS, ...VE_REDUCTION_ROWS]);

export function cpuidTable(features: bigint): CpuidTable {
  return hasFeature(features, Feature.VE_REDUCTION) ? VE_REDUCTION_TABLE : BASE_TABLE;
}

/** The index of a leaf that every module has. */
export function cpuidIndex(leaf: number, subleaf = 0): number {
  return (BASE_TABLE.find(leaf, subleaf) as CpuidRow).index;
}

/** Bits of a row that read 0 unless XFAM has a certain bit. */
// biome-ignore format: a table
export const XFAM_MASKS: readonly (readonly [index: number, xfamBit: number, mask: Quad])[] = [
  [cpuidIndex(1), 2, [0, 0, 0x30001000, 0]],
  [cpuidIndex(7), 2, [0, 0x20, 0x600, 0]],
  [cpuidIndex(7), 5, [0, 0xdc230000, 0x5842, 0x80010c]],
  [cpuidIndex(7), 6, [0, 0xdc230000, 0x5842, 0x80010c]],
  [cpuidIndex(7), 7, [0, 0xdc230000, 0x5842, 0x80010c]],
  [cpuidIndex(7), 8, [0, 0x2000000, 0, 0]],
  [cpuidIndex(7), 9, [0, 0, 8, 0]],
  [cpuidIndex(7), 11, [0, 0, 0x80, 0x100000]],
  [cpuidIndex(7), 12, [0, 0, 0x80, 0x100000]],
  [cpuidIndex(7), 14, [0, 0, 0, 0x20]],
  [cpuidIndex(7), 15, [0, 0, 0, 0x80000]],
  [cpuidIndex(7), 17, [0, 0, 0, 0x3400000]],
  [cpuidIndex(7), 18, [0, 0, 0, 0x3400000]],
  [cpuidIndex(7, 1), 2, [0x800010, 0, 0, 0x430]],
  [cpuidIndex(7, 1), 5, [0x20, 0, 0, 0]],
  [cpuidIndex(7, 1), 6, [0x20, 0, 0, 0]],
  [cpuidIndex(7, 1), 7, [0x20, 0, 0, 0]],
  [cpuidIndex(0xd), 2, [4, 0, 0, 0]],
  [cpuidIndex(0xd), 5, [0xe0, 0, 0, 0]],
  [cpuidIndex(0xd), 6, [0xe0, 0, 0, 0]],
  [cpuidIndex(0xd), 7, [0xe0, 0, 0, 0]],
  [cpuidIndex(0xd), 9, [0x200, 0, 0, 0]],
  [cpuidIndex(0xd), 17, [0x60000, 0, 0, 0]],
  [cpuidIndex(0xd), 18, [0x60000, 0, 0, 0]],
  [cpuidIndex(0xd, 1), 8, [0, 0, 0x100, 0]],
  [cpuidIndex(0xd, 1), 11, [0, 0, 0x1800, 0]],
  [cpuidIndex(0xd, 1), 12, [0, 0, 0x1800, 0]],
  [cpuidIndex(0xd, 1), 14, [0, 0, 0x4000, 0]],
  [cpuidIndex(0xd, 1), 15, [0, 0, 0x8000, 0]],
];

/** Some bits of one register of a row. */
export interface CpuidFlag {
  /** Counted in registers from the start of CPUID_VALUES. */
  readonly word: number;
  readonly mask: number;
}

function flag(leaf: number, subleaf: number, register: CpuidReg, ...bits: number[]): CpuidFlag {
  return { word: 4 * cpuidIndex(leaf, subleaf) + register, mask: bits.reduce((mask, bit) => mask + 2 ** bit, 0) };
}

export const CPUID_FLAGS = {
  MONITOR: flag(1, 0, CpuidReg.ECX, 3),
  XTPR: flag(1, 0, CpuidReg.ECX, 14),
  OSXSAVE: flag(1, 0, CpuidReg.ECX, 27),
  /** HLE and RTM. */
  TSX: flag(7, 0, CpuidReg.EBX, 4, 11),
  OSPKE: flag(7, 0, CpuidReg.ECX, 4),
  WAITPKG: flag(7, 0, CpuidReg.ECX, 5),
  LA57: flag(7, 0, CpuidReg.ECX, 16),
  PKS: flag(7, 0, CpuidReg.ECX, 31),
  XFD: flag(0xd, 1, CpuidReg.EAX, 4),
  SYSCALL: flag(0x80000001, 0, CpuidReg.EDX, 11),
  CORE_CAPABILITIES: flag(7, 0, CpuidReg.EDX, 30),
  DCA: flag(1, 0, CpuidReg.ECX, 18),
  EST: flag(1, 0, CpuidReg.ECX, 7),
  MCA: flag(1, 0, CpuidReg.EDX, 14, 7),
  MTRR: flag(1, 0, CpuidReg.EDX, 12),
  PCONFIG: flag(7, 0, CpuidReg.EDX, 18),
  RDT_A: flag(7, 0, CpuidReg.EBX, 15),
  RDT_M: flag(7, 0, CpuidReg.EBX, 12),
  ACPI: flag(1, 0, CpuidReg.EDX, 22),
  TM2: flag(1, 0, CpuidReg.ECX, 8),
  TME: flag(7, 0, CpuidReg.ECX, 13),
  TSC_DEADLINE: flag(1, 0, CpuidReg.ECX, 24),
} as const;

/** The features that the guest must paravirtualize, in the order of their bits in FEATURE_PARAVIRT_CTRL. */
// biome-ignore format: a table
export const PARAVIRT_FEATURES = [
  "CORE_CAPABILITIES", "DCA", "EST", "MCA", "MTRR", "PCONFIG", "RDT_A", "RDT_M", "ACPI", "TM2", "TME", "TSC_DEADLINE",
] as const;

export type ParavirtFeature = (typeof PARAVIRT_FEATURES)[number];

/** While TD_CTLS.REDUCE_VE is 0 these are on, whatever the host configured. */
export const FORCED_PARAVIRT_FEATURES: readonly ParavirtFeature[] = ["CORE_CAPABILITIES", "MCA", "MTRR"];

/** Leaves without a row that still raise #VE under TD_CTLS.REDUCE_VE, if their feature is on. */
export const PARAVIRT_LEAVES: ReadonlyMap<number, ParavirtFeature> = new Map([
  [0x9, "DCA"],
  [0xf, "RDT_M"],
  [0x10, "RDT_A"],
  [0x1b, "PCONFIG"],
]);

/** Leaves that have a row and yet raise #VE unless TD_CTLS.REDUCE_VE is set. */
export const REDUCE_VE_LEAVES: readonly number[] = [CpuidLeaf.THERMAL, 0x80000002];

/** The leaves that are all zeros: bit n for leaf n, and bit 52 + n for leaf 0x80000000 + n. */
export const CPUID_FIXED0_BITMAP = 0x0380000508cfd308n;
