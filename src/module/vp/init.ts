import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { VcpuState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { TdField, VcpuField } from "../state/layout.js";
import { associateNewVcpu, lockVcpu } from "../td-operands.js";

/** TDH.VP.INIT: gives a VCPU its index and its state at reset, and associates it with this LP. */
export function vpInit(call: Call): Status {
  const { td, regs } = call;
  const vcpu = lockVcpu(call, Reg.RCX, Mode.EXCLUSIVE, call.version === 0 ? Mode.SHARED : Mode.EXCLUSIVE);
  if (!vcpu) return call.status;
  if (!vcpu.isComplete(td)) return Status.TDCX_NUM_INCORRECT;
  if (vcpu.state !== VcpuState.UNINITIALIZED) return Status.VCPU_STATE_INCORRECT;
  const index = td.add(TdField.NUM_VCPUS, 1);
  if (index >= td.get(TdField.MAX_VCPUS)) {
    td.add(TdField.NUM_VCPUS, -1);
    return Status.MAX_VCPUS_EXCEEDED;
  }

  vcpu.set(VcpuField.VCPU_INDEX, index);
  vcpu.set(VcpuField.RBX, td.gpaWidth);
  vcpu.set64(VcpuField.RCX, regs.get(Reg.RDX));
  vcpu.set64(VcpuField.R8, regs.get(Reg.RDX));
  vcpu.set(VcpuField.RSI, index);
  associateNewVcpu(call);
  vcpu.state = VcpuState.READY;
  return Status.SUCCESS;
}
