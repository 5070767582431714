import { cpuidTable, NOT_CONFIGURABLE, type Quad, ZEROS } from "../../abi/cpuid.js";
import { Feature } from "../../abi/features.js";
import { ARCH_CAPABILITIES_CONFIG_MASK } from "../../abi/msrs.js";
import { Operand } from "../../abi/operands.js";
import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import { Attribute, ConfigFlag, hasBit, TdLimit, TdParams } from "../../abi/td-config.js";
import type { Call } from "../call.js";
import { CpuidFault, CpuidValues, deriveCpuid, quad } from "../cpu/cpuid-values.js";
import {
  areValidAttributes,
  areValidConfigFlags,
  areValidEptpControls,
  isValidTscFrequency,
  isValidXfam,
  type TdConfig,
} from "../cpu/td-config.js";
import { completeTopology } from "../cpu/topology.js";
import type { Td } from "../state/td.js";

const MEASUREMENT_BYTES = 48;
const CPUID_CONFIG_BYTES = 16;
const CONFIGURES_ARCH_CAPABILITIES = 1;

/** A private copy of the host's TD_PARAMS, which the host cannot change between check and use. */
export class Params implements TdConfig {
  readonly attributes: bigint;
  readonly xfam: bigint;
  readonly maxVcpus: number;
  readonly l2Vms: number;
  readonly msrControls: number;
  readonly eptpControls: bigint;
  readonly configFlags: bigint;
  readonly tscFrequency: number;
  readonly archCapabilities: bigint;
  private readonly bytes = Buffer.alloc(TdParams.SIZE);

  constructor(call: Call, address: number) {
    const { bytes } = this;
    call.memory.readShared(address, bytes);
    this.attributes = bytes.readBigUInt64LE(TdParams.ATTRIBUTES);
    this.xfam = bytes.readBigUInt64LE(TdParams.XFAM);
    this.maxVcpus = bytes.readUInt16LE(TdParams.MAX_VCPUS);
    this.l2Vms = bytes.readUInt8(TdParams.NUM_L2_VMS);
    this.msrControls = bytes.readUInt8(TdParams.MSR_CONFIG_CTLS);
    this.eptpControls = bytes.readBigUInt64LE(TdParams.EPTP_CONTROLS);
    this.configFlags = bytes.readBigUInt64LE(TdParams.CONFIG_FLAGS);
    this.tscFrequency = bytes.readUInt16LE(TdParams.TSC_FREQUENCY);
    this.archCapabilities = bytes.readBigUInt64LE(TdParams.IA32_ARCH_CAPABILITIES_CONFIG);
  }

  measurement(at: TdParams): Uint8Array {
    return this.bytes.subarray(at, at + MEASUREMENT_BYTES);
  }

  cpuidConfig(index: number): Quad {
    if (index === NOT_CONFIGURABLE) return ZEROS;
    return quad((reg) => this.bytes.readUInt32LE(TdParams.CPUID_CONFIG + index * CPUID_CONFIG_BYTES + 4 * reg));
  }

  isClear(from: number, to: number): boolean {
    return this.bytes.subarray(from, to).every((byte) => byte === 0);
  }
}

/** The fields before CPUID_CONFIG, but for IA32_ARCH_CAPABILITIES_CONFIG. */
export function checkPlainFields(call: Call, td: Td, params: Params): Status {
  const { features } = call.machine.config;
  const reserved = (): Status => call.invalid(Reg.RDX, "TD_PARAMS has a reserved bit set");
  if (!areValidAttributes(features, params.attributes))
    return call.invalid(Operand.ATTRIBUTES, "a bit is not supported, or two exclude each other");
  if (!isValidXfam(features, params.xfam))
    return call.invalid(Operand.XFAM, "a component is not supported, or one that is needed is missing");
  if (params.maxVcpus === 0 || params.maxVcpus > TdLimit.VCPUS)
    return call.invalid(Operand.MAX_VCPUS, "it is not 1 to 576");
  if (params.l2Vms > (call.has(Feature.TD_PARTITIONING) ? TdLimit.L2_VMS : 0))
    return call.invalid(Operand.NUM_L2_VMS, "there are too many L2 VMs");
  if (td.tdcsPages < TdLimit.TDCS_PAGES + params.l2Vms)
    return call.answer(Status.TDCS_NOT_ALLOCATED, 0, "each L2 VM needs a TDCS page");
  if (
    params.l2Vms > 0 &&
    hasBit(params.attributes, Attribute.MIGRATABLE) &&
    !call.has(Feature.PARTITIONED_TD_MIGRATION)
  )
    return call.invalid(Reg.RDX, "a TD with L2 VMs cannot be migratable");
  if (!params.isClear(TdParams.RESERVED_0, TdParams.EPTP_CONTROLS)) return reserved();
  if (!areValidConfigFlags(features, params.configFlags))
    return call.invalid(Operand.CONFIG_FLAGS, "a bit is not supported, or two exclude each other");
  if (!areValidEptpControls(params.eptpControls, hasBit(params.configFlags, ConfigFlag.GPAW)))
    return call.invalid(Operand.EPTP_CONTROLS, "the EPT must be write-back with 4 or 5 levels, and GPAW needs 5");
  if (!isValidTscFrequency(params.tscFrequency)) return call.invalid(Operand.TSC_FREQUENCY, "it is not 4 to 400");
  if (!params.isClear(TdParams.RESERVED_1, TdParams.MRCONFIGID)) return reserved();
  if (params.msrControls > CONFIGURES_ARCH_CAPABILITIES) return reserved();
  return params.isClear(TdParams.RESERVED_2, TdParams.CPUID_CONFIG) ? Status.SUCCESS : reserved();
}

/** Checks CPUID_CONFIG and the bytes after it. RCX names a leaf that is at fault. */
export function configureCpuid(call: Call, params: Params): CpuidValues | null {
  const { config } = call.machine;
  const table = cpuidTable(config.features);
  const values = new CpuidValues();
  for (const row of table.rows) {
    const derived = deriveCpuid(config, params, row, params.cpuidConfig(row.configIndex), values);
    if (derived === CpuidFault.ADDRESS_WIDTH)
      return call.fail(Status.OPERAND_INVALID, Operand.CPUID_CONFIG, "the physical address width is out of range");
    if (derived === CpuidFault.LEAF) {
      call.regs.setWords(Reg.RCX, row.leaf, row.subleaf);
      return call.fail(Status.OPERAND_INVALID, Operand.CPUID_CONFIG, "the leaf in RCX cannot be configured so");
    }
    values.set(row.index, derived);
  }
  if (!completeTopology(values, config)) return call.fail(Status.CPUID_LEAF_1F_FORMAT_UNRECOGNIZED);
  if (params.isClear(TdParams.CPUID_CONFIG + table.configurable.length * CPUID_CONFIG_BYTES, TdParams.SIZE))
    return values;
  return call.fail(Status.OPERAND_INVALID, Reg.RDX, "TD_PARAMS has bits set after its last CPUID_CONFIG entry");
}

export function areArchCapabilitiesConfigurable({ msrControls, archCapabilities }: Params): boolean {
  const allowed = msrControls === CONFIGURES_ARCH_CAPABILITIES ? ARCH_CAPABILITIES_CONFIG_MASK : 0n;
  return (archCapabilities & ~allowed) === 0n;
}
