import { Level } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { EntryStatus } from "../../abi/migration.js";
import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import { Access } from "../../checkpoint/checkpoint.js";
import type { Call } from "../call.js";
import type { SeptEntry } from "../sept/entry.js";
import { lockMapping, lockTdForGpa } from "../sept/operands.js";
import { TdField } from "../state/layout.js";
import { TD_LOCKS, type Td } from "../state/td.js";
import { lockTd } from "../td-operands.js";
import { gpaListOperand } from "./gpa-list.js";
import { blockWrites, restore, unblockWrites } from "./sept-transitions.js";

/** TDH.EXPORT.BLOCKW: blocks a list of pages for writing, so that they can be exported while the TD runs. */
export function exportBlockw(call: Call): Status {
  return changeListedPages(call, (_, td, entry) => {
    blockWrites(call, td, entry);
    // As in Intel's module, a read and then a store: two of these racing with a TRACK can leave the older epoch.
    const epoch = td.epoch.current();
    td.reach(Access.WRITE, TdField.BW_EPOCH);
    td.setNumber(TdField.BW_EPOCH, epoch);
  });
}

/** TDH.EXPORT.RESTORE: takes a list of pages out of their exported states, after an abort. */
export function exportRestore(call: Call): Status {
  return changeListedPages(call, restore);
}

function changeListedPages(call: Call, change: (call: Call, td: Td, entry: SeptEntry) => void): Status {
  const td = lockTd(call, Reg.RDX, Mode.SHARED);
  if (!td) return call.status;
  const list = gpaListOperand(call, td);
  if (!list || !call.lock(td, TD_LOCKS.SEPT_TREE, Mode.SHARED)) return call.status;

  return list.run(() => {
    const status = list.isOdd ? list.lockMapping() : list.skip();
    if (status === EntryStatus.SUCCESS) change(call, td, call.entry);
    list.report(status);
    return status !== EntryStatus.GPA_LIST_ENTRY_INVALID;
  });
}

/** TDH.EXPORT.UNBLOCKW: lets the guest write a page again. */
export function exportUnblockw(call: Call): Status {
  const td = lockTdForGpa(call, Mode.SHARED);
  if (!td) return call.status;
  const entry = lockMapping(call, td, Level.SIZE_4K, Level.SIZE_4K, Mode.SHARED);
  if (!entry) {
    // Unlike the TDH.MEM leaves, this one does not describe an entry that is busy.
    if (call.status === Status.OPERAND_BUSY) call.regs.clearRange(Reg.RCX, Reg.RDX);
    return call.status;
  }

  unblockWrites(call, td, entry);
  return Status.SUCCESS;
}
