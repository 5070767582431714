import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import { TdControl } from "../../abi/td-config.js";
import type { Call } from "../call.js";
import { VcpuField } from "../state/layout.js";

/** The switches, in the order of their bits in RCX. */
const SWITCHES = [VcpuField.CPUID_SUPERVISOR_VE, VcpuField.CPUID_USER_VE];

/** TDG.VP.CPUIDVE.SET: makes every CPUID of this VCPU raise #VE, at CPL 0, above it, or both. */
export function vpCpuidveSet(call: Call): Status {
  const { regs, vcpu } = call;
  if (regs.number(Reg.RCX) >= 2 ** SWITCHES.length) return call.invalid(Reg.RCX, "reserved bits are set");
  const changes = SWITCHES.some((field, bit) => (vcpu.get(field) !== 0) !== regs.bit(Reg.RCX, bit));
  if (changes && call.td.hasControl(TdControl.LOCK)) return call.invalid(Reg.RCX, "the guest has set TD_CTLS.LOCK");

  for (const [bit, field] of SWITCHES.entries()) vcpu.set(field, regs.bit(Reg.RCX, bit) ? 1 : 0);
  return Status.SUCCESS;
}
