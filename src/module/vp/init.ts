import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { VcpuState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { CPU_SIGNATURE } from "../../hw/cpu-identity.js";
import type { Call } from "../call.js";
import { setUpVcpu } from "../cpu/vcpu-setup.js";
import { TdField, VcpuField } from "../state/layout.js";
import type { Td } from "../state/td.js";
import { associateNewVcpu, lockVcpu } from "../td-operands.js";

/** TDH.VP.INIT: gives a VCPU its index and its state at reset, and associates it with this LP. */
export function vpInit(call: Call): Status {
  const { td, regs } = call;
  const hasId = call.version > 0;
  const vcpu = lockVcpu(call, Reg.RCX, Mode.EXCLUSIVE, hasId ? Mode.EXCLUSIVE : Mode.SHARED);
  if (!vcpu) return call.status;
  if (!vcpu.isComplete(td)) return Status.TDCX_NUM_INCORRECT;
  if (vcpu.state !== VcpuState.UNINITIALIZED) return Status.VCPU_STATE_INCORRECT;
  const index = td.add(TdField.NUM_VCPUS, 1);
  const isOneTooMany = index >= td.get(TdField.MAX_VCPUS);
  if (isOneTooMany || (hasId && regs.hi(Reg.R8) !== 0)) {
    td.add(TdField.NUM_VCPUS, -1);
    return isOneTooMany ? Status.MAX_VCPUS_EXCEEDED : call.invalid(Reg.R8, "an x2APIC id has 32 bits");
  }
  // As in Intel's module, this refusal uses the index up.
  const id = regs.lo(Reg.R8);
  if (hasId && isIdTaken(td, id, index)) return call.answer(Status.X2APIC_ID_NOT_UNIQUE, id);

  if (hasId) {
    td.set(TdField.X2APIC_IDS, id, index);
  } else {
    td.store(TdField.TOPOLOGY_ENUM_CONFIGURED, 0);
    td.store(TdField.VE_REDUCTION_VALID, 0);
  }
  setUpVcpu(call);
  vcpu.set(VcpuField.VCPU_INDEX, index);
  vcpu.set(VcpuField.RBX, td.gpaWidth);
  vcpu.set64(VcpuField.RCX, regs.get(Reg.RDX));
  vcpu.set(VcpuField.RDX, CPU_SIGNATURE);
  vcpu.set(VcpuField.RSI, index);
  vcpu.set64(VcpuField.R8, regs.get(Reg.RDX));
  associateNewVcpu(call);
  vcpu.state = VcpuState.READY;
  return Status.SUCCESS;
}

/** An index without an id of its own counts as having id 0. */
function isIdTaken(td: Td, id: number, vcpus: number): boolean {
  for (let i = 0; i < vcpus; i++) if (td.get(TdField.X2APIC_IDS, i) === id) return true;
  return false;
}
