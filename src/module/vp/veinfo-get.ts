import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { VcpuField } from "../state/layout.js";

/** TDG.VP.VEINFO.GET: says what caused the last #VE, and allows the next. */
export function vpVeinfoGet({ vcpu, regs, version }: Call): Status {
  regs.clearRange(Reg.RCX, Reg.RDX);
  regs.clearRange(Reg.R8, version === 0 ? Reg.R10 : Reg.R11);
  if (vcpu.get(VcpuField.VALID) === 0) return Status.NO_VE_INFO;

  regs.setWords(Reg.RCX, vcpu.get(VcpuField.EXIT_REASON), version === 0 ? 0 : vcpu.get(VcpuField.VE_CATEGORY));
  regs.set(Reg.RDX, vcpu.get64(VcpuField.EXIT_QUALIFICATION));
  regs.set(Reg.R8, vcpu.get64(VcpuField.GLA));
  regs.set(Reg.R9, vcpu.get64(VcpuField.GPA));
  regs.setWords(Reg.R10, vcpu.get(VcpuField.INSTRUCTION_LENGTH), vcpu.get(VcpuField.INSTRUCTION_INFORMATION));
  vcpu.set(VcpuField.VALID, 0);
  vcpu.takePendingNmi();
  return Status.SUCCESS;
}
