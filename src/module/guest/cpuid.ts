import {
  CPUID_FLAGS,
  CpuidLeaf,
  CpuidReg,
  type CpuidRow,
  cpuidTable,
  PARAVIRT_FEATURES,
  PARAVIRT_LEAVES,
  type Quad,
  REDUCE_VE_LEAVES,
  ZEROS,
} from "../../abi/cpuid.js";
import { Reg } from "../../abi/registers.js";
import { TdControl } from "../../abi/td-config.js";
import { Cr4, VeCategory } from "../../abi/vmx.js";
import type { Call } from "../call.js";
import { CpuidValues, quad, type Registers, setFlag } from "../cpu/cpuid-values.js";
import { hasTrait, visibleBits } from "../cpu/traits.js";
import { compactedSize, standardSize } from "../cpu/xsave.js";
import { TdField, VcpuField } from "../state/layout.js";
import type { Td } from "../state/td.js";
import { raiseVe } from "./exceptions.js";

const OUTPUTS = [Reg.RAX, Reg.RBX, Reg.RCX, Reg.RDX];
/** The bit of CPUID_CONTROL for CPL 0, where the guest runs. */
const SUPERVISOR_VE = 0;
const CACHES_DESCRIBED = 4;
/** In CPUID(4).EAX: how many LPs and cores share the cache. */
const CACHE_SHARING = ~0x3fff;
const APIC_ID_SHIFT = 24;

/** CPUID in L1. */
export function emulateCpuid(call: Call): void {
  const { regs, vcpu } = call;
  const leaf = regs.lo(Reg.RAX) >>> 0;
  let answer: Quad | VeCategory;
  if (vcpu.get(VcpuField.CPUID_SUPERVISOR_VE) !== 0) answer = VeCategory.CONFIG_PARAVIRT;
  else if (leaf >= CpuidLeaf.FIRST_HYPERVISOR && leaf <= CpuidLeaf.LAST_HYPERVISOR)
    answer = VeCategory.NON_CONFIG_PARAVIRT;
  else
    answer =
      valuesOf(call, isInRange(leaf) ? leaf : CpuidLeaf.LAST_BASIC, regs.lo(Reg.RCX) >>> 0) ??
      VeCategory.CONFIG_PARAVIRT;

  if (typeof answer === "number") raiseVe(call, answer);
  else for (const [i, reg] of OUTPUTS.entries()) regs.setWords(reg, answer[i], 0);
}

function isInRange(leaf: number): boolean {
  return leaf <= CpuidLeaf.LAST_BASIC || (leaf >= CpuidLeaf.FIRST_EXTENDED && leaf <= CpuidLeaf.LAST_EXTENDED);
}

function isTopology(leaf: number): boolean {
  return leaf === CpuidLeaf.TOPOLOGY || leaf === CpuidLeaf.TOPOLOGY_V2;
}

/** Null if the guest must see to the leaf itself. */
function valuesOf(call: Call, leaf: number, subleaf: number): Quad | null {
  const { td, vcpu } = call;
  const row = cpuidTable(call.machine.config.features).find(leaf, subleaf);
  if (row !== undefined && vcpu.bit(VcpuField.CPUID_CONTROL, SUPERVISOR_VE, row.index)) return null;
  if (row !== undefined && td.get(TdField.CPUID_VALID, row.index) !== 0) {
    return isEnabled(td, leaf) ? withRunTimeBits(call, row, CpuidValues.of(td).get(row.index)) : null;
  }
  if (!td.hasControl(TdControl.REDUCE_VE)) return null;
  if (isTopology(leaf)) return [0, 0, subleaf & 0xff, x2apicId(call)];
  const feature = PARAVIRT_LEAVES.get(leaf);
  return feature !== undefined && hasTrait(td, feature) ? null : ZEROS;
}

/** Some leaves have values only once the guest has said that it wants them. */
function isEnabled(td: Td, leaf: number): boolean {
  if (isTopology(leaf)) return td.hasControl(TdControl.ENUM_TOPOLOGY);
  if (leaf === CpuidLeaf.DESCRIPTORS) return td.hasControl(TdControl.VIRT_CPUID2);
  return !REDUCE_VE_LEAVES.includes(leaf) || td.hasControl(TdControl.REDUCE_VE);
}

export function x2apicId({ td, vcpu }: Call): number {
  return td.get(TdField.X2APIC_IDS, vcpu.get(VcpuField.VCPU_INDEX));
}

function withRunTimeBits(call: Call, row: CpuidRow, values: Registers): Quad {
  const { td, vcpu } = call;
  const cr4 = vcpu.get64(vcpu.vmcs.GUEST_CR4);
  showParavirtFeatures(td, row, values);
  if (row.leaf === CpuidLeaf.FEATURES) {
    const id = td.hasControl(TdControl.ENUM_TOPOLOGY) ? x2apicId(call) : vcpu.get(VcpuField.VCPU_INDEX);
    values[CpuidReg.EBX] |= id << APIC_ID_SHIFT;
    setFlag(values, CPUID_FLAGS.OSXSAVE, (cr4 & Cr4.OSXSAVE) !== 0n);
  } else if (row.leaf === CpuidLeaf.CACHES && row.subleaf < CACHES_DESCRIBED && td.hasControl(TdControl.REDUCE_VE)) {
    const native = quad((reg) => td.get(TdField.CPUID4_NATIVE_VALUES, 4 * row.subleaf + reg));
    native[CpuidReg.EAX] = (native[CpuidReg.EAX] & ~CACHE_SHARING) | (values[CpuidReg.EAX] & CACHE_SHARING);
    return native;
  } else if (row.leaf === CpuidLeaf.EXTENDED_FEATURES && row.subleaf === 0) {
    setFlag(values, CPUID_FLAGS.OSPKE, (cr4 & Cr4.PKE) !== 0n);
  } else if (isTopology(row.leaf)) {
    values[CpuidReg.EDX] = x2apicId(call);
  } else if (row.leaf === CpuidLeaf.XSAVE && row.subleaf <= 1) {
    const xcr0 = vcpu.get(VcpuField.XCR0);
    const { config } = call.machine;
    values[CpuidReg.EBX] =
      row.subleaf === 0 ? standardSize(config, xcr0) : compactedSize(config, xcr0 | vcpu.get(VcpuField.IA32_XSS));
  } else if (row.leaf === CpuidLeaf.EXTENDED_SIGNATURE) {
    // Only in 64-bit mode, which is where the guest runs.
    setFlag(values, CPUID_FLAGS.SYSCALL, true);
  }
  return values;
}

function showParavirtFeatures(td: Td, row: CpuidRow, values: Registers): void {
  for (const feature of PARAVIRT_FEATURES) {
    const { word, mask } = CPUID_FLAGS[feature];
    const reg = word - 4 * row.index;
    if (reg >= CpuidReg.EAX && reg <= CpuidReg.EDX)
      values[reg] = (values[reg] & ~mask) | visibleBits(td, feature, values[reg] & mask);
  }
}
