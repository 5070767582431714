import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { PageType } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { assignZeroedPage, lockFreePage } from "../page-operands.js";
import { VcpuField, VcpuSlot } from "../state/layout.js";
import { NOT_ASSOCIATED } from "../state/vcpu.js";
import { lockTd } from "../td-operands.js";

/** TDH.VP.CREATE: makes a free page a VCPU's root. */
export function vpCreate(call: Call): Status {
  const td = lockTd(call, Reg.RDX, Mode.SHARED);
  if (!td) return call.status;
  const page = lockFreePage(call, Reg.RCX);
  if (!page) return call.status;

  assignZeroedPage(call, td, page, PageType.TDVPR);
  const vcpu = call.vcpu.bind(page.page);
  vcpu.set(VcpuSlot.TDR, td.frame);
  vcpu.set(VcpuField.ASSOC_LPID, NOT_ASSOCIATED);
  vcpu.setAddress(VcpuField.TDVPS_PAGE_PA, page.page, td.hkid);
  vcpu.set(VcpuField.NUM_TDVPS_PAGES, 1);
  return Status.SUCCESS;
}
