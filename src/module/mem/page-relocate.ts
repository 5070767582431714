import { addressOf, Level } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { SeptStates, unblocked } from "../../abi/sept-states.js";
import { PageType } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { Access } from "../../checkpoint/checkpoint.js";
import type { Call } from "../call.js";
import { lockFreePage, lockPageToFree, releasePage } from "../page-operands.js";
import { updateAliases } from "../sept/aliases.js";
import { isBlockedAndTracked, lockMapping, lockTdForGpa } from "../sept/operands.js";

/** TDH.MEM.PAGE.RELOCATE: moves a 4 KiB page to another physical page, and unblocks it. */
export function memPageRelocate(call: Call): Status {
  const td = lockTdForGpa(call, Mode.SHARED);
  const entry = td && lockMapping(call, td, Level.SIZE_4K, Level.SIZE_4K, Mode.SHARED);
  if (!entry) return call.status;
  if (call.regs.number(Reg.R8) === addressOf(entry.target)) return call.invalid(Reg.R8, "the page is there already");
  const old = lockPageToFree(call, entry.target, Level.SIZE_4K, Reg.RCX);
  if (!old || !isBlockedAndTracked(call, td, entry, old)) return call.status;
  const page = lockFreePage(call, Reg.R8);
  if (!page) return call.status;

  if (!entry.is(SeptStates.ANY_PENDING)) {
    call.reachPage(Access.READ, old.page);
    call.memory.install(page.page, td.hkid, call.memory.bytesOf(old.page));
  }
  page.assign(PageType.REG, td.frame);
  page.bepoch = 0;
  entry.target = page.page;
  entry.state = unblocked(entry.state);
  updateAliases(call, td, entry);
  entry.store();
  releasePage(call, old);
  call.regs.setFrame(Reg.RCX, old.page);
  return Status.SUCCESS;
}
