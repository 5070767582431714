import { Operand } from "../../abi/operands.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { CpuidValues } from "../cpu/cpuid-values.js";
import { setUpTd } from "../cpu/td-setup.js";
import { completeTopology } from "../cpu/topology.js";
import { setUpVmxCapabilities } from "../cpu/vmx-controls.js";
import { measureBindings } from "../servtd/binding.js";
import { TdField } from "../state/layout.js";
import type { Td } from "../state/td.js";

const OPTIONAL = Object.values(TdField).filter(({ flags }) => flags.has("import-immutable") && flags.has("optional"));
/** Each has the index of its MSR as its field code. */
const VMX_CAPABILITIES = Object.values(TdField).filter(({ name }) => name.startsWith("VIRTUAL_IA32_VMX_"));

/** An abandoned attempt may have left values, never authenticated, in the fields that this bundle need not have. */
export function clearOptionalFields(td: Td): void {
  for (const field of [...OPTIONAL, TdField.CPUID_VALID]) td.bytes(field).fill(0);
}

/** Checks the immutable fields against each other, and sets up all that follows from them. */
export function completeImportedTd(call: Call, td: Td): Status {
  const vcpus = td.get(TdField.NUM_VCPUS);
  if (vcpus === 0 || vcpus > td.get(TdField.MAX_VCPUS) >>> 0) {
    return call.invalid(Operand.MAX_VCPUS, "NUM_VCPUS is 0 or above MAX_VCPUS");
  }
  if (!completeTopology(CpuidValues.of(td), null)) return Status.CPUID_LEAF_1F_FORMAT_UNRECOGNIZED;
  if (td.l2Vms > 0) {
    const imported = VMX_CAPABILITIES.map((field) => td.get64(field));
    setUpVmxCapabilities(td);
    const other = VMX_CAPABILITIES.find((field, i) => td.get64(field) !== imported[i]);
    if (other) return call.answer(Status.VIRTUAL_MSR_VALUE_NOT_VALID, other.fieldCode);
  }

  if (lacksCacheLeaf(td)) td.set(TdField.VE_REDUCTION_VALID, 0);
  setUpTd(call, td);
  measureBindings(td);
  return Status.SUCCESS;
}

/** No sub-leaf that describes a cache has 0 in EAX. */
function lacksCacheLeaf(td: Td): boolean {
  const field = TdField.CPUID4_NATIVE_VALUES;
  for (let i = 0; i < field.count; i += field.elements) if (td.get(field, i) === 0) return true;
  return false;
}
