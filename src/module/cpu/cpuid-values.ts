import {
  CPUID_FLAGS,
  type CpuidFlag,
  CpuidLeaf,
  CpuidReg,
  type CpuidRow,
  cpuidIndex,
  cpuidTable,
  type Quad,
  XFAM_MASKS,
  ZEROS,
} from "../../abi/cpuid.js";
import { Attribute, ConfigFlag, hasBit, TdLimit, Xfam } from "../../abi/td-config.js";
import { type MachineConfig, PHYSICAL_ADDRESS_BITS } from "../../hw/config.js";
import { CPU_SIGNATURE, nativeCpuid } from "../../hw/cpu-identity.js";
import { TdField } from "../state/layout.js";
import type { Td } from "../state/td.js";
import { configOf, type TdConfig } from "./td-config.js";

// The CPUID values that a TD keeps: what follows from the CPU, the host's CPUID_CONFIG and the rest of TD_PARAMS.

/** Four registers for each index of the CPUID table, laid out as TDCS.CPUID_VALUES is. */
export class CpuidValues {
  constructor(readonly words: Uint32Array = new Uint32Array(2 * TdField.CPUID_VALUES.count)) {}

  /** A live view. */
  static of(td: Td): CpuidValues {
    const bytes = td.bytes(TdField.CPUID_VALUES);
    return new CpuidValues(new Uint32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4));
  }

  get(index: number): Registers {
    const { words } = this;
    return [words[4 * index], words[4 * index + 1], words[4 * index + 2], words[4 * index + 3]];
  }

  set(index: number, values: Quad): void {
    this.words.set(values, 4 * index);
  }

  has(flag: CpuidFlag): boolean {
    return (this.words[flag.word] & flag.mask) !== 0;
  }
}

export type Registers = [number, number, number, number];

export function quad(register: (reg: CpuidReg) => number): Registers {
  return [register(0) >>> 0, register(1) >>> 0, register(2) >>> 0, register(3) >>> 0];
}

/** `flag` must be in the row that `values` are of. */
export function setFlag(values: Registers, flag: CpuidFlag, on: boolean): void {
  const reg = flag.word % 4;
  values[reg] = (on ? values[reg] | flag.mask : values[reg] & ~flag.mask) >>> 0;
}

/** The bits of a row that the host can configure on this CPU, as the global metadata lists them. */
export function configurableBits(machine: MachineConfig, row: CpuidRow): Quad {
  const native = nativeCpuid(machine, row.leaf, row.subleaf);
  return quad((reg) => row.direct[reg] | (row.allowed[reg] & native[reg]));
}

export const enum CpuidFault {
  /** TDH.MNG.INIT names the leaf. */
  LEAF = 0,
  /** It does not. */
  ADDRESS_WIDTH = 1,
}

/** Works out a row's values. `earlier` has those of the rows before it. */
export function deriveCpuid(
  machine: MachineConfig,
  config: TdConfig,
  row: CpuidRow,
  wanted: Quad,
  earlier: CpuidValues,
): Registers | CpuidFault {
  if (wanted.some((bits, reg) => (bits & ~(row.direct[reg] | row.allowed[reg])) !== 0)) return CpuidFault.LEAF;
  if (isAbsent(config, row, earlier)) return [...ZEROS];
  const native = nativeCpuid(machine, row.leaf, row.subleaf);
  const values = quad(
    (reg) =>
      row.fixed1[reg] |
      (wanted[reg] & row.direct[reg]) |
      (native[reg] & (row.native[reg] | (wanted[reg] & row.allowed[reg]))),
  );
  for (const [index, xfamBit, mask] of XFAM_MASKS) {
    if (index === row.index && !hasBit(config.xfam, xfamBit))
      for (let reg = 0; reg < 4; reg++) values[reg] &= ~mask[reg];
  }
  return adjust(config, row, values, earlier) ?? quad((reg) => values[reg]);
}

/** The leaves that read as zeros for want of their feature. */
function isAbsent({ attributes, xfam }: TdConfig, { leaf, subleaf }: CpuidRow, earlier: CpuidValues): boolean {
  const lacks = (components: Xfam): boolean => (Number(xfam) & components) === 0;
  switch (leaf) {
    case CpuidLeaf.MONITOR:
      return !earlier.has(CPUID_FLAGS.MONITOR);
    case CpuidLeaf.PERFMON:
    case CpuidLeaf.PERFMON_EXTENDED:
      return !hasBit(attributes, Attribute.PERFMON);
    case CpuidLeaf.XSAVE:
      return subleaf > 1 && !hasBit(xfam, subleaf);
    case CpuidLeaf.PROCESSOR_TRACE:
      return lacks(Xfam.PT);
    case CpuidLeaf.NATIVE_MODEL:
      return hasBit(attributes, Attribute.MIGRATABLE);
    case CpuidLeaf.LBR:
      return lacks(Xfam.LBR);
    case CpuidLeaf.TILES:
      return lacks(Xfam.AMX);
    default:
      return false;
  }
}

const FEATURES = cpuidIndex(CpuidLeaf.FEATURES);
const EXTENDED_FEATURES = cpuidIndex(CpuidLeaf.EXTENDED_FEATURES);
const XSAVE_FEATURES = cpuidIndex(CpuidLeaf.XSAVE, 1);
const TSC = cpuidIndex(CpuidLeaf.TSC);
const ADDRESS_WIDTHS = cpuidIndex(CpuidLeaf.ADDRESS_WIDTHS);
const STEPPING = 0xf;

function adjust(config: TdConfig, row: CpuidRow, values: Registers, earlier: CpuidValues): CpuidFault | null {
  switch (row.index) {
    case FEATURES:
      values[CpuidReg.EAX] ||= CPU_SIGNATURE;
      return isAllowedSignature(config, values[CpuidReg.EAX]) ? null : CpuidFault.LEAF;
    case EXTENDED_FEATURES: {
      if (!hasBit(config.attributes, Attribute.PKS)) setFlag(values, CPUID_FLAGS.PKS, false);
      const tsx = values[CpuidReg.EBX] & CPUID_FLAGS.TSX.mask;
      return tsx === 0 || tsx === CPUID_FLAGS.TSX.mask ? null : CpuidFault.LEAF;
    }
    case XSAVE_FEATURES:
      // The tile data is the only component whose use can be made to fault.
      setFlag(values, CPUID_FLAGS.XFD, (Number(config.xfam) & Xfam.AMX) !== 0);
      return null;
    case TSC:
      values[CpuidReg.EBX] = config.tscFrequency;
      return null;
    case ADDRESS_WIDTHS:
      return setAddressWidths(config, values, earlier.has(CPUID_FLAGS.LA57));
    default:
      return null;
  }
}

/** A TD that can migrate may pass for an earlier stepping. */
function isAllowedSignature({ attributes }: TdConfig, signature: number): boolean {
  if (!hasBit(attributes, Attribute.MIGRATABLE)) return signature === CPU_SIGNATURE;
  return (signature & ~STEPPING) === (CPU_SIGNATURE & ~STEPPING) && signature <= CPU_SIGNATURE;
}

/** The bytes of CPUID(0x80000008).EAX. */
const enum Width {
  LINEAR = 8,
  GUEST_PHYSICAL = 16,
  MASK = 0xff,
}

function setAddressWidths({ configFlags }: TdConfig, values: Registers, hasLa57: boolean): CpuidFault | null {
  const widest = hasBit(configFlags, ConfigFlag.GPAW) ? 52 : 48;
  let physical = PHYSICAL_ADDRESS_BITS;
  if (hasBit(configFlags, ConfigFlag.MAXPA_VIRT)) {
    physical = values[CpuidReg.EAX] & Width.MASK || widest;
    if (physical < TdLimit.MIN_VIRT_MAXPA || physical > widest) return CpuidFault.ADDRESS_WIDTH;
  }
  const guestPhysical = hasBit(configFlags, ConfigFlag.MAXGPA_VIRT) ? widest : 0;
  values[CpuidReg.EAX] = physical | ((hasLa57 ? 57 : 48) << Width.LINEAR) | (guestPhysical << Width.GUEST_PHYSICAL);
  return null;
}

/** VIRT_MAXPA: the number of GPA bits that the TD may use. */
export function gpaLimit(values: CpuidValues): number {
  const [widths] = values.get(ADDRESS_WIDTHS);
  return (widths >> Width.GUEST_PHYSICAL) & Width.MASK || widths & Width.MASK || PHYSICAL_ADDRESS_BITS;
}

/**
 * Whether TDH.MNG.INIT could have given the TD these values here. Its configuration and the rows before this one must
 * have been imported. The topology is checked as a whole, by `completeTopology`.
 */
export function isImportableCpuid(machine: MachineConfig, td: Td, row: CpuidRow, values: Quad): boolean {
  if (row.faulting) return false;
  if (row.leaf === CpuidLeaf.TOPOLOGY) return values.every((bits, reg) => (bits & ~row.native[reg]) === 0);
  const wanted = quad((reg) => values[reg] & (row.direct[reg] | row.allowed[reg]));
  const derived = deriveCpuid(machine, configOf(td), row, wanted, CpuidValues.of(td));
  if (typeof derived === "number") return false;
  if (row.index === ADDRESS_WIDTHS && td.hasConfigFlag(ConfigFlag.MAXGPA_VIRT)) narrowGpaWidth(derived, values);
  return derived.every((bits, reg) => bits === values[reg]);
}

/** The source may have had a narrower GPA width than this CPU would give. */
function narrowGpaWidth(derived: Registers, imported: Quad): void {
  const [own, other] = [derived, imported].map(([eax]) => (eax >> Width.GUEST_PHYSICAL) & Width.MASK);
  if (other >= TdLimit.MIN_VIRT_MAXPA && other < own) derived[CpuidReg.EAX] -= (own - other) << Width.GUEST_PHYSICAL;
}

/** Gives the TD all its values at once. */
export function storeCpuidValues(machine: MachineConfig, td: Td, values: CpuidValues): void {
  const table = cpuidTable(machine.features);
  CpuidValues.of(td).words.set(values.words);
  for (const row of table.rows) td.set(TdField.CPUID_VALID, row.faulting ? 0 : 1, row.index);
  td.set(TdField.NUM_CPUID_VALUES, table.size);
}
