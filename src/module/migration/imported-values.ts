import { NULL_PA } from "../../abi/addresses.js";
import { CPUID_FLAGS, cpuidTable, type Quad } from "../../abi/cpuid.js";
import { Feature } from "../../abi/features.js";
import { Context } from "../../abi/metadata/field-id.js";
import { LastTdExit, VcpuState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { Attribute, ConfigFlag, hasBit, TdLimit } from "../../abi/td-config.js";
import { HostRouting } from "../../abi/vmx.js";
import type { Call } from "../call.js";
import { CpuidValues, isImportableCpuid } from "../cpu/cpuid-values.js";
import {
  areImportableArchCapabilities,
  areValidAttributes,
  areValidConfigFlags,
  areValidEptpControls,
  isValidTscFrequency,
  isValidXfam,
} from "../cpu/td-config.js";
import { isValidXcr0, isValidXss } from "../cpu/xsave.js";
import { GUEST_STATE_ALIGNMENT } from "../l2/guest-state.js";
import type { Element } from "../metadata/element.js";
import { TdField, type VcpuField } from "../state/layout.js";
import { isS4 } from "./s4.js";

// The rules for the fields that only an import writes. Nothing has authenticated a value yet, and the source may have
// been another module, so each gets the checks of TDH.MNG.INIT, or keeps to what a VCPU can have saved here.

/** The mask of a sequence that has none. */
export const ALL_BITS = 0xffff_ffff_ffff_ffffn;

type Check = (call: Call, value: bigint) => boolean;

const featuresOf = (call: Call): bigint => call.machine.config.features;
const hasGpaw = (call: Call): boolean => call.td.get(TdField.GPAW) !== 0;

const TD_CHECKS: Readonly<Partial<Record<keyof typeof TdField, Check>>> = {
  NUM_VCPUS: (_, value) => value <= TdLimit.VCPUS,
  NUM_L2_VMS: (call, value) => value <= (call.has(Feature.TD_PARTITIONING) ? TdLimit.L2_VMS : 0),
  ATTRIBUTES: (call, value) =>
    areValidAttributes(featuresOf(call), value) &&
    (hasBit(value, Attribute.MIGRATABLE) || isS4(call.td)) &&
    (call.td.l2Vms === 0 || call.has(Feature.PARTITIONED_TD_MIGRATION)),
  XFAM: (call, value) => isValidXfam(featuresOf(call), value),
  EPTP: (call, value) => areValidEptpControls(value, hasGpaw(call)),
  TSC_FREQUENCY: (_, value) => isValidTscFrequency(Number(value)),
  // A module without the later features sends fewer leaves.
  NUM_CPUID_VALUES: (call, value) => [featuresOf(call), 0n].some((bits) => cpuidTable(bits).size === Number(value)),
  // The field is optional, so a TD that has migrated before may have GPAW without the flag.
  CONFIG_FLAGS: (call, value) =>
    areValidConfigFlags(featuresOf(call), value) && (hasGpaw(call) || !hasBit(value, ConfigFlag.GPAW)),
  VIRTUAL_IA32_ARCH_CAPABILITIES: ({ td }, value) =>
    areImportableArchCapabilities(value, CpuidValues.of(td).has(CPUID_FLAGS.TSX)),
};

const VCPU_CHECKS: Readonly<Partial<Record<keyof typeof VcpuField, Check>>> = {
  XCR0: ({ td }, value) => isValidXcr0(td, value),
  IA32_XSS: ({ td }, value) => isValidXss(td, value),
  VCPU_INDEX: ({ td }, value) => value < td.get(TdField.NUM_VCPUS),
  LAST_TD_EXIT: (_, value) => value <= LastTdExit.TDVMCALL,
  CURR_VM: ({ td }, value) => value <= td.l2Vms,
  L2_EXIT_HOST_ROUTING: (_, value) => value <= HostRouting.TDVMCALL,
  L2_ENTER_GUEST_STATE_GPA: ({ td }, value) =>
    value === NULL_PA || (value % BigInt(GUEST_STATE_ALIGNMENT) === 0n && td.isPrivate(Number(value >> 32n))),
};

/** Checks and stores the field that starts at `first`. */
export function importField(first: Element, values: readonly bigint[], mask: bigint): Status {
  const { call, scope, field } = first;
  const checks: Readonly<Record<string, Check | undefined>> = scope.context === Context.TD ? TD_CHECKS : VCPU_CHECKS;
  const check = checks[field.name];
  // With only some of its bits written, the field could end up with a value that was never checked.
  if (check && mask !== ALL_BITS) return Status.METADATA_WR_MASK_NOT_VALID;
  if (check && !check(call, values[0])) return Status.METADATA_FIELD_VALUE_NOT_VALID;

  switch (field.name) {
    case "TD_UUID":
      call.td.bytes(TdField.PRE_IMPORT_UUID).set(call.td.bytes(TdField.TD_UUID));
      break;
    case "NUM_L2_VMS":
      if (call.td.tdcsPages >= TdLimit.TDCS_PAGES + Number(values[0])) break;
      return call.has(Feature.PARTITIONED_TD_MIGRATION)
        ? Status.METADATA_FIELD_NOT_ALLOCATED
        : Status.TDCS_NOT_ALLOCATED;
    case "CPUID_VALUES":
      return importCpuid(call, first.index / field.elements, values);
    case "VCPU_STATE":
      if (values[0] === BigInt(VcpuState.DISABLED)) call.vcpu.state = VcpuState.DISABLED;
      return Status.SUCCESS;
  }
  return values.every((value, i) => first.after(i).write(value, mask) !== null) ? Status.SUCCESS : call.status;
}

function importCpuid(call: Call, index: number, elements: readonly bigint[]): Status {
  const { td, machine } = call;
  const [eax, ebx, ecx, edx] = new Uint32Array(BigUint64Array.from(elements).buffer);
  const values: Quad = [eax, ebx, ecx, edx];
  const row = cpuidTable(featuresOf(call)).rows.find((each) => each.index === index);
  if (!row || !isImportableCpuid(machine.config, td, row, values)) return Status.METADATA_FIELD_VALUE_NOT_VALID;
  CpuidValues.of(td).set(index, values);
  td.set(TdField.CPUID_VALID, 1, index);
  return Status.SUCCESS;
}
