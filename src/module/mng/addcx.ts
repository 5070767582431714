import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { PageType } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { TdLimit } from "../../abi/td-config.js";
import type { Call } from "../call.js";
import { assignZeroedPage, lockFreePage } from "../page-operands.js";
import { TdField } from "../state/layout.js";
import { checkKeys, checkTd, lockTdr } from "../td-operands.js";

/** TDH.MNG.ADDCX: adds a page to the TDCS. */
export function mngAddcx(call: Call): Status {
  const td = lockTdr(call, Reg.RDX, Mode.EXCLUSIVE);
  if (!td || !checkKeys(call, td)) return call.status;
  const pages = td.tdcsPages;
  if (pages === TdField.TDCX_PA.count) return Status.TDCX_NUM_INCORRECT;
  const page = lockFreePage(call, Reg.RCX);
  if (!page) return call.status;
  if (td.hasTdcs && !checkTd(call, td, null)) return call.status;
  const completes = pages + 1 === TdLimit.TDCS_PAGES;
  const migrationKey = new Uint8Array(32);
  if (completes && !call.cpu.rdrand(migrationKey)) return Status.RND_NO_ENTROPY;

  assignZeroedPage(call, td, page, PageType.TDCX);
  td.setAddress(TdField.TDCX_PA, page.page, td.hkid, pages);
  td.set(TdField.NUM_TDCX, pages + 1);
  if (completes) td.bytes(TdField.MIG_ENC_KEY).set(migrationKey);
  return Status.SUCCESS;
}
