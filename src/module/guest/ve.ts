import type { Status } from "../../abi/statuses.js";
import type { VeCategory } from "../../abi/vmx.js";
import type { Call } from "../call.js";
import { Outcome } from "../outcome.js";
import { VcpuField } from "../state/layout.js";

/** Gives the guest a #VE, or a #DF if it has not yet read the last one. */
export function raiseVe(
  call: Call,
  category: VeCategory,
  reason: number,
  qualification: bigint,
  length: number,
  gpa = 0n,
  gla = 0n,
): Status {
  const { vcpu } = call;
  if (vcpu.get(VcpuField.VALID) !== 0) return call.divert(Outcome.DF);
  vcpu.set(VcpuField.EXIT_REASON, reason);
  vcpu.set64(VcpuField.EXIT_QUALIFICATION, qualification);
  vcpu.set64(VcpuField.GLA, gla);
  vcpu.set64(VcpuField.GPA, gpa);
  vcpu.set(VcpuField.INSTRUCTION_LENGTH, length);
  vcpu.set(VcpuField.INSTRUCTION_INFORMATION, 0);
  vcpu.set(VcpuField.VE_CATEGORY, category);
  vcpu.set(VcpuField.VALID, -1);
  return call.divert(Outcome.VE);
}
