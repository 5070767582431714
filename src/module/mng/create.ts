import type { Frame } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { HkidState, Lifecycle, PageType } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { isPrivateKeyId } from "../../hw/config.js";
import type { Call } from "../call.js";
import { lockKot } from "../kot.js";
import { lockFreePage } from "../page-operands.js";
import { GlobalWord } from "../state/globals.js";
import { TdField } from "../state/layout.js";

/** TDH.MNG.CREATE: makes a free page a TD's root, and gives the TD a key id. */
export function mngCreate(call: Call): Status {
  const { sys } = call;
  const hkid = call.regs.number(Reg.RDX);
  if (!isPrivateKeyId(call.machine.config, hkid)) return call.invalid(Reg.RDX, "the key id is not a private one");
  const page = lockFreePage(call, Reg.RCX);
  if (!page || !lockKot(call, Mode.EXCLUSIVE)) return call.status;
  if (sys.kot.state(hkid) !== HkidState.FREE) return Status.HKID_NOT_FREE;
  const uuid = new Uint8Array(32);
  if (!call.cpu.rdrand(uuid)) return Status.RND_NO_ENTROPY;

  call.memory.claim(page.page, sys.get(GlobalWord.HKID));
  const td = call.td.bind(page.page);
  td.bytes(TdField.TD_UUID).set(uuid);
  td.set(TdField.HKID, hkid);
  td.lifecycle = Lifecycle.HKID_ASSIGNED;
  sys.kot.set(hkid, HkidState.ASSIGNED);
  page.assign(PageType.TDR, 0 as Frame);
  return Status.SUCCESS;
}
