import { CPUID_FLAGS, CpuidLeaf } from "../../abi/cpuid.js";
import { Feature } from "../../abi/features.js";
import { Mode } from "../../abi/locks.js";
import { Operand } from "../../abi/operands.js";
import { Reg } from "../../abi/registers.js";
import { OpState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { Attribute, ConfigFlag, hasBit, TdParams } from "../../abi/td-config.js";
import { TSC_TICKS_PER_MICROSECOND } from "../../hw/clock.js";
import { nativeCpuid } from "../../hw/cpu-identity.js";
import type { Call } from "../call.js";
import { type CpuidValues, storeCpuidValues } from "../cpu/cpuid-values.js";
import { readEventFilters, storeEventFilters } from "../cpu/event-filters.js";
import { virtualArchCapabilities } from "../cpu/td-config.js";
import { setUpTd } from "../cpu/td-setup.js";
import { startVirtualTsc } from "../cpu/tsc.js";
import { setUpVmxCapabilities } from "../cpu/vmx-controls.js";
import { startMrtd } from "../mr/mrtd.js";
import { NO_ADDRESS, sharedOperand } from "../page-operands.js";
import { TdField } from "../state/layout.js";
import type { Td } from "../state/td.js";
import { lockTd } from "../td-operands.js";
import { areArchCapabilitiesConfigurable, checkPlainFields, configureCpuid, Params } from "./td-params.js";

/** In RCX. */
const EVENT_FILTERING = 1;
const HP_LOCK_TIMEOUT_MICROSECONDS = 1e6;

/** TDH.MNG.INIT: configures a TD from its TD_PARAMS, and starts its measurement. */
export function mngInit(call: Call): Status {
  const flags = call.has(Feature.EVENT_FILTERING) ? call.regs.lo(Reg.RCX) & EVENT_FILTERING : 0;
  const td = lockTd(call, Reg.RCX, Mode.EXCLUSIVE, flags);
  call.regs.clear(Reg.RCX);
  if (!td) return call.status;
  const address = sharedOperand(call, Reg.RDX, TdParams.SIZE);
  if (address === NO_ADDRESS) return call.status;
  const params = new Params(call, address);
  if (checkPlainFields(call, td, params) !== Status.SUCCESS) return call.status;
  const isFiltered = flags !== 0 && hasBit(params.attributes, Attribute.PERFMON);
  const filters = isFiltered ? readEventFilters(call) : new BigUint64Array(0);
  if (!filters) return call.status;
  const cpuid = configureCpuid(call, params);
  if (!cpuid) return call.status;
  if (!areArchCapabilitiesConfigurable(params))
    return call.invalid(Operand.IA32_ARCH_CAPABILITIES_CONFIG, "a bit is not configurable, or MSR_CONFIG_CTLS is 0");

  forgetImport(td);
  storeParams(td, params);
  storeEventFilters(td, filters);
  storeVirtualCpu(call, td, params, cpuid);
  setUpTd(call, td);
  setUpVmxCapabilities(td);
  startVirtualTsc(call.machine.clock, td, 0n);
  td.setNumber(TdField.HP_LOCK_TIMEOUT, HP_LOCK_TIMEOUT_MICROSECONDS * TSC_TICKS_PER_MICROSECOND);
  startMrtd(call, td);
  td.opState = OpState.INITIALIZED;
  return Status.SUCCESS;
}

/** An interrupted TDH.IMPORT.STATE.IMMUTABLE leaves the TD uninitialized, with fields that nobody has authenticated. */
function forgetImport(td: Td): void {
  for (const field of [TdField.NUM_VCPUS, TdField.EXPORT_COUNT, TdField.MRTD, TdField.X2APIC_IDS])
    td.bytes(field).fill(0);
}

function storeParams(td: Td, params: Params): void {
  td.set64(TdField.ATTRIBUTES, params.attributes);
  td.set64(TdField.XFAM, params.xfam);
  td.set(TdField.MAX_VCPUS, params.maxVcpus);
  td.set(TdField.NUM_L2_VMS, params.l2Vms);
  td.set64(TdField.EPTP, params.eptpControls);
  td.set64(TdField.CONFIG_FLAGS, params.configFlags);
  td.set(TdField.GPAW, hasBit(params.configFlags, ConfigFlag.GPAW) ? 1 : 0);
  td.set(TdField.TSC_FREQUENCY, params.tscFrequency);
  td.bytes(TdField.MRCONFIGID).set(params.measurement(TdParams.MRCONFIGID));
  td.bytes(TdField.MROWNER).set(params.measurement(TdParams.MROWNER));
  td.bytes(TdField.MROWNERCONFIG).set(params.measurement(TdParams.MROWNERCONFIG));
}

function storeVirtualCpu(call: Call, td: Td, params: Params, cpuid: CpuidValues): void {
  const { config } = call.machine;
  storeCpuidValues(config, td, cpuid);
  td.set64(
    TdField.VIRTUAL_IA32_ARCH_CAPABILITIES,
    virtualArchCapabilities(params.archCapabilities, cpuid.has(CPUID_FLAGS.TSX)),
  );
  // Both hold until a VCPU is initialized without an x2APIC id.
  td.set(TdField.TOPOLOGY_ENUM_CONFIGURED, 1);
  if (!call.has(Feature.VE_REDUCTION)) return;
  td.set(TdField.VE_REDUCTION_VALID, 1);
  for (let i = 0; i < TdField.CPUID4_NATIVE_VALUES.count; i++) {
    td.set(TdField.CPUID4_NATIVE_VALUES, nativeCpuid(config, CpuidLeaf.CACHES, Math.floor(i / 4))[i % 4], i);
  }
}
