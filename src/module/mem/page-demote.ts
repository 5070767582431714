import { frameAfter, Level, NO_FRAME, Page, pagesAt } from "../../abi/addresses.js";
import { Feature } from "../../abi/features.js";
import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { SeptState, unblocked } from "../../abi/sept-states.js";
import { PageType } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { checkFreePage, tdmrFrame, walkPamt } from "../page-operands.js";
import { isIntact, lockAct } from "../phymem/act.js";
import { requireL2 } from "../sept/aliases.js";
import type { SeptEntry } from "../sept/entry.js";
import {
  hasTdrFlag,
  interrupt,
  isBlockedAndTracked,
  isRetiredTableTracked,
  lockMapping,
  lockTdForGpa,
  targetPage,
} from "../sept/operands.js";
import { isOffered, markUnused, type Tables, tableRegister, UNUSED } from "../sept/tables.js";
import type { PamtEntry } from "../state/pamt.js";
import type { Td } from "../state/td.js";

const SPARSE = 1;

/** TDH.MEM.PAGE.DEMOTE: splits a large page, and its aliases, into 512 smaller ones, and unblocks them. */
export function memPageDemote(call: Call): Status {
  const sparse = hasTdrFlag(call, SPARSE);
  const td = lockTdForGpa(call, Mode.SHARED, SPARSE);
  const entry = td && lockMapping(call, td, Level.SIZE_2M, Level.SIZE_1G, Mode.SHARED);
  if (!entry) return call.status;
  // A refusal shows the entry without the progress of an accept.
  entry.acceptProgress = 0;
  const large = targetPage(call, entry);
  if (!isIntact(call, large)) return call.status;
  if (!call.has(Feature.NON_BLOCKING_RESIZE) && !isBlockedAndTracked(call, td, entry, large)) return call.status;
  const tables = lockTables(call, td, entry, sparse);
  if (!tables) return call.status;
  for (let vm = 1; vm <= td.l2Vms; vm++) if (tables[vm] && !requireL2(call, td, entry, vm)) return call.status;
  // Intel's module fills each page before it knows that it can finish, and polls after each.
  for (const table of tables) {
    if (!table) continue;
    call.memory.zero(table.page, call.memory.keyOf(table.page));
    if (call.poll()) return interrupt(call, td, Status.INTERRUPTED_RESTARTABLE, sparse);
  }
  if (!call.lockPamt(large, Mode.EXCLUSIVE, Reg.RCX)) return call.status;

  splitPamt(call, td, large);
  splitEntries(call, td, entry, tables);
  for (let vm = 1; vm <= td.l2Vms; vm++) if (!tables[vm]) markUnused(call, vm);
  return Status.SUCCESS;
}

/** Locks L1's new page, and that of each L2 VM that needs one or, unless `sparse`, is offered one. */
function lockTables(call: Call, td: Td, entry: SeptEntry, sparse: boolean): Tables | null {
  const tables: Tables = [];
  for (let vm = 0; vm <= td.l2Vms; vm++) {
    if (vm > 0 && !entry.isAliased(vm) && (sparse || !isOffered(call, vm))) continue;
    if (vm > 0 && !isOffered(call, vm)) return call.fail(Status.L2_SEPT_PAGE_NOT_PROVIDED, tableRegister(vm));
    const table = lockOffered(call, td, tableRegister(vm), vm === 0 ? 0 : UNUSED);
    if (!table) return null;
    tables[vm] = table;
  }
  return tables;
}

/** A free page will do, and so will one that a PROMOTE with NO_TRACK retired from this TD's trees. */
function lockOffered(call: Call, td: Td, reg: Reg, highFlags: number): PamtEntry | null {
  const frame = tdmrFrame(call, call.regs.lo(reg), call.regs.hi(reg) & ~highFlags, Level.SIZE_4K, reg);
  const page = frame === NO_FRAME ? null : walkPamt(call, frame, Level.SIZE_4K, Mode.EXCLUSIVE, reg);
  if (page?.type !== PageType.TR) return page && checkFreePage(call, page, Level.SIZE_4K, reg);
  if (page.owner !== td.frame) return call.fail(Status.PAGE_METADATA_INCORRECT, reg, "another TD retired the page");
  return isRetiredTableTracked(call, td, page, reg) && lockAct(call, page, reg) ? page : null;
}

/** The large entry's lock keeps every walk away from the small ones. */
function splitPamt(call: Call, td: Td, large: PamtEntry): void {
  const small = call.pamtView();
  const level = large.level - 1;
  for (let i = 0; i < Page.ENTRIES; i++) {
    small.bind(frameAfter(large.page, i * pagesAt(level)), level).assign(PageType.REG, td.frame);
    small.bepoch = 0;
  }
  large.type = PageType.NDA;
}

/** L1's entry is stored last: from then on a guest can lock a small entry, and expects to find its aliases. */
function splitEntries(call: Call, td: Td, entry: SeptEntry, tables: Tables): void {
  entry.state = unblocked(entry.state);
  for (const [vm, table] of tables.entries()) {
    if (!table) continue;
    // A retired page never left the count.
    if (table.type !== PageType.TR) td.addChildren(1);
    // Unlike SEPT.ADD, this leaves BEPOCH as it was.
    call.memory.claim(table.page, td.hkid);
    table.assign(PageType.EPT, td.frame);
    if (vm === 0) {
      entry.splitInto(table.page);
      continue;
    }
    const l2 = call.l2Entry(vm);
    if (entry.isAliased(vm)) l2.splitInto(table.page, entry.state);
    l2.store(SeptState.NL_MAPPED, table.page);
  }
  entry.rebuild(SeptState.NL_MAPPED, (tables[0] as PamtEntry).page);
  for (let vm = 1; vm <= td.l2Vms; vm++) entry.setAliased(vm, tables[vm] !== undefined);
  entry.store();
}
