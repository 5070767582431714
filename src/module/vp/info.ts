import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { TdField, VcpuField } from "../state/layout.js";

const HAS_SYS_RD = 1;

/** TDG.VP.INFO: tells the guest about its TD and its VCPU. */
export function vpInfo({ td, vcpu, regs }: Call): Status {
  regs.setNumber(Reg.RCX, td.gpaWidth);
  regs.set(Reg.RDX, td.get64(TdField.ATTRIBUTES));
  regs.setWords(Reg.R8, td.get(TdField.NUM_VCPUS), td.get(TdField.MAX_VCPUS));
  regs.setNumber(Reg.R9, vcpu.get(VcpuField.VCPU_INDEX));
  regs.setNumber(Reg.R10, HAS_SYS_RD);
  regs.clear(Reg.R11);
  return Status.SUCCESS;
}
