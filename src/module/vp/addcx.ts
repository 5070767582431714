import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { PageType, VcpuState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { assignZeroedPage, lockFreePage } from "../page-operands.js";
import { VcpuField } from "../state/layout.js";
import { lockVcpu } from "../td-operands.js";

/** TDH.VP.ADDCX: adds a page to a VCPU's TDVPS. */
export function vpAddcx(call: Call): Status {
  const vcpu = lockVcpu(call, Reg.RDX, Mode.EXCLUSIVE);
  if (!vcpu) return call.status;
  if (vcpu.state !== VcpuState.UNINITIALIZED) return Status.VCPU_STATE_INCORRECT;
  if (vcpu.pages === VcpuField.TDVPS_PAGE_PA.count) return Status.TDCX_NUM_INCORRECT;
  const page = lockFreePage(call, Reg.RCX);
  if (!page) return call.status;

  assignZeroedPage(call, call.td, page, PageType.TDCX);
  vcpu.setAddress(VcpuField.TDVPS_PAGE_PA, page.page, call.td.hkid, vcpu.pages);
  vcpu.set(VcpuField.NUM_TDVPS_PAGES, vcpu.pages + 1);
  return Status.SUCCESS;
}
