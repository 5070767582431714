import { Level, NULL_PA } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { L2State, SeptState } from "../../abi/sept-states.js";
import { PageType } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { TdLimit } from "../../abi/td-config.js";
import type { Call } from "../call.js";
import { assignZeroedPage, lockFreePage } from "../page-operands.js";
import { failAtL2, requireL2 } from "../sept/aliases.js";
import type { SeptEntry } from "../sept/entry.js";
import { failAt, hasTdrFlag, interrupt, lockMapping, lockTdForGpa } from "../sept/operands.js";
import { isOffered, markUnused, type Tables, tableRegister } from "../sept/tables.js";
import type { Td } from "../state/td.js";

const ALLOW_EXISTING = 1;

/** TDH.MEM.SEPT.ADD: adds a Secure EPT page below a free entry, with version 1 in any of the VMs' trees. */
export function memSeptAdd(call: Call): Status {
  const allowExisting = hasTdrFlag(call, ALLOW_EXISTING);
  for (let vm = 0; call.version > 0 && vm <= TdLimit.L2_VMS; vm++) if (isOffered(call, vm)) markUnused(call, vm, false);
  const td = lockTdForGpa(call, Mode.SHARED, ALLOW_EXISTING);
  const entry = td && lockMapping(call, td, Level.SIZE_2M, td.rootLevel, Mode.SHARED);
  const tables = entry && lockTables(call, td, entry, allowExisting);
  if (!tables) return call.status;

  let added = 0;
  for (const [vm, table] of tables.entries()) {
    if (!table) continue;
    if (added++ > 0 && call.poll()) return interrupt(call, td, Status.INTERRUPTED_RESUMABLE, allowExisting);
    assignZeroedPage(call, td, table, PageType.EPT);
    if (vm === 0) {
      entry.rebuild(SeptState.NL_MAPPED, table.page);
    } else {
      call.l2Entry(vm).store(SeptState.NL_MAPPED, table.page);
      entry.setAliased(vm, true);
    }
    entry.store();
    if (call.version > 0) call.regs.set(tableRegister(vm), NULL_PA);
  }
  return Status.SUCCESS;
}

/** Checks each tree in turn, and locks only the pages that will be used. */
function lockTables(call: Call, td: Td, entry: SeptEntry, allowExisting: boolean): Tables | null {
  const tables: Tables = [];
  const lastVm = call.version === 0 ? 0 : TdLimit.L2_VMS;
  for (let vm = 0; vm <= lastVm; vm++) {
    const exists = vm === 0 ? checkL1(call, entry, allowExisting) : checkL2(call, td, entry, vm, allowExisting);
    if (exists === null) return null;
    if (exists && call.version > 0) markUnused(call, vm);
    if (exists) continue;
    const table = lockFreePage(call, tableRegister(vm));
    if (!table) return null;
    tables[vm] = table;
  }
  return tables;
}

/** Whether the tree is to get no new page, or null if the call is refused. */
function checkL1(call: Call, entry: SeptEntry, allowExisting: boolean): boolean | null {
  const offered = call.version === 0 || isOffered(call, 0);
  const exists = entry.state === SeptState.NL_MAPPED;
  const allowed = exists ? allowExisting || !offered : offered;
  return allowed ? exists : failAt(call, entry, Status.EPT_ENTRY_STATE_INCORRECT);
}

function checkL2(call: Call, td: Td, entry: SeptEntry, vm: number, allowExisting: boolean): boolean | null {
  if (!isOffered(call, vm)) return true;
  if (vm > td.l2Vms) return call.fail(Status.OPERAND_INVALID, tableRegister(vm), "the TD has no such L2 VM");
  const l2 = requireL2(call, td, entry, vm);
  if (!l2) return null;
  const exists = l2.state !== L2State.FREE;
  return exists && !allowExisting ? failAtL2(call, vm, Status.L2_SEPT_ENTRY_NOT_FREE) : exists;
}
