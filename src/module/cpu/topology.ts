import { CpuidLeaf, CpuidReg, cpuidIndex, type Quad, ZEROS } from "../../abi/cpuid.js";
import type { MachineConfig } from "../../hw/config.js";
import { nativeCpuid } from "../../hw/cpu-identity.js";
import type { CpuidValues } from "./cpuid-values.js";

const enum LevelType {
  NONE = 0,
  THREAD = 1,
  CORE = 2,
  /** Also the number of sub-leaves of leaf 0x1F. */
  COUNT = 6,
}

const V2_INDEXES = Array.from({ length: LevelType.COUNT }, (_, n) => cpuidIndex(CpuidLeaf.TOPOLOGY_V2, n));
const LEGACY_INDEXES = [0, 1, 2].map((n) => cpuidIndex(CpuidLeaf.TOPOLOGY, n));

const typeOf = (level: Quad): LevelType => (level[CpuidReg.ECX] >> 8) & 0xff;
const numberOf = (level: Quad): number => level[CpuidReg.ECX] & 0xff;
const isEmpty = (level: Quad): boolean => level.every((bits) => bits === 0);

/**
 * Checks the levels of leaf 0x1F, and derives leaf 0xB from them. If they are all zeros, the CPU's own stand in,
 * provided that `machine` is given.
 */
export function completeTopology(values: CpuidValues, machine: MachineConfig | null): boolean {
  if (machine !== null && V2_INDEXES.every((index) => isEmpty(values.get(index)))) {
    for (const [n, index] of V2_INDEXES.entries()) values.set(index, nativeCpuid(machine, CpuidLeaf.TOPOLOGY_V2, n));
  }
  const levels = V2_INDEXES.map((index) => values.get(index));
  if (!areWellFormed(levels)) return false;

  // Leaf 0xB knows only threads and cores, and its cores are whatever comes last below the package.
  const legacy: Quad[] = levels.filter((level) => typeOf(level) === LevelType.THREAD).slice(-1);
  const [shift, count] = levels.filter((level) => typeOf(level) !== LevelType.NONE).at(-1) as Quad;
  legacy.push([shift, count, (LevelType.CORE << 8) | legacy.length, 0]);
  for (const [n, index] of LEGACY_INDEXES.entries()) values.set(index, legacy[n] ?? ZEROS);
  return true;
}

function areWellFormed(levels: readonly Quad[]): boolean {
  let previous = LevelType.NONE;
  let hasCores = false;
  for (const [n, level] of levels.entries()) {
    const type = typeOf(level);
    if (type === LevelType.NONE ? !hasCores : type <= previous || type >= LevelType.COUNT || numberOf(level) !== n)
      return false;
    hasCores ||= type === LevelType.CORE;
    previous = type;
  }
  return true;
}
