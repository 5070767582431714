import { type Frame, Level } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { SeptState } from "../../abi/sept-states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { freePage } from "../page-operands.js";
import { freeAliases } from "../sept/aliases.js";
import { isBlockedAndTracked, lockMapping, lockTdForGpa, refuseAt } from "../sept/operands.js";
import { lockTable, reportDropped, reportNoTables, type Tables } from "../sept/tables.js";

/** TDH.MEM.SEPT.REMOVE: frees an empty Secure EPT page, and those at the same place in the L2 trees. */
export function memSeptRemove(call: Call): Status {
  reportNoTables(call);
  const td = lockTdForGpa(call, Mode.SHARED);
  const entry = td && lockMapping(call, td, Level.SIZE_2M, td.rootLevel, Mode.EXCLUSIVE);
  const l1Table = entry && lockTable(call, td, entry, 0);
  if (!l1Table || !isBlockedAndTracked(call, td, entry, l1Table)) return call.status;
  if (!entry.leadsToEmptyTable()) return refuseAt(call, entry, Status.EPT_PAGE_NOT_FREE);
  const tables: Tables = [l1Table];
  for (let vm = 1; vm <= td.l2Vms; vm++) {
    if (!entry.isAliased(vm)) continue;
    const table = lockTable(call, td, entry, vm);
    if (!table) return call.status;
    tables[vm] = table;
  }

  freeAliases(call, td, entry);
  entry.rebuild(SeptState.FREE, 0 as Frame).storeAndUnlock(call.locks);
  for (const [vm, table] of tables.entries()) {
    if (!table) continue;
    freePage(call, td, table);
    reportDropped(call, vm, table);
  }
  return Status.SUCCESS;
}
