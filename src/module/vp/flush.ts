import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { Lifecycle } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { forgetL2Pages } from "../l2/guest-state.js";
import { TdField, VcpuField } from "../state/layout.js";
import { NO_VCPU } from "../state/lp-state.js";
import { NOT_ASSOCIATED } from "../state/vcpu.js";
import { lockTdvpr } from "../td-operands.js";

/** TDH.VP.FLUSH: drops what this LP has cached of a VCPU, so that another LP may run it. It works on a fatal TD too. */
export function vpFlush(call: Call): Status {
  const { td, lp } = call;
  const vcpu = lockTdvpr(call, Reg.RCX, Mode.EXCLUSIVE);
  if (!vcpu) return call.status;
  if (td.lifecycle !== Lifecycle.KEYS_CONFIGURED) return Status.TD_KEYS_NOT_CONFIGURED;
  if (!vcpu.isComplete(td.bindTdcs())) return Status.TDCX_NUM_INCORRECT;
  if (vcpu.get(VcpuField.ASSOC_LPID) !== call.cpu.id) return Status.VCPU_NOT_ASSOCIATED;

  call.cpu.tlb.flushTd(td.frame);
  forgetL2Pages(call);
  if (lp.lastVcpu === vcpu.frame) lp.lastVcpu = NO_VCPU;
  vcpu.set(VcpuField.ASSOC_LPID, NOT_ASSOCIATED);
  td.add(TdField.NUM_ASSOC_VCPUS, -1);
  return Status.SUCCESS;
}
