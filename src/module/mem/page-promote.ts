import { frameAfter, Level, Page, pagesAt } from "../../abi/addresses.js";
import { Feature } from "../../abi/features.js";
import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { SeptStates } from "../../abi/sept-states.js";
import { PageType } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { freePage, lockKnownPage } from "../page-operands.js";
import type { SeptEntry } from "../sept/entry.js";
import {
  hasTdrFlag,
  interrupt,
  isBlockedAndTracked,
  lockMapping,
  lockTdForGpa,
  refuseAt,
  reportEntry,
} from "../sept/operands.js";
import { lockTable, reportDropped, reportNoTables, type Tables } from "../sept/tables.js";
import type { PamtEntry } from "../state/pamt.js";
import type { Td } from "../state/td.js";

const NO_TRACK = 1;

/** TDH.MEM.PAGE.PROMOTE: merges 512 pages that are alike and contiguous into one, and drops their Secure EPT pages. */
export function memPagePromote(call: Call): Status {
  const flags = call.has(Feature.NON_BLOCKING_RESIZE) ? NO_TRACK : 0;
  const noTrack = hasTdrFlag(call, flags);
  reportNoTables(call);
  const td = lockTdForGpa(call, Mode.SHARED, flags);
  const entry = td && lockMapping(call, td, Level.SIZE_2M, Level.SIZE_1G, Mode.SHARED);
  const l1Table = entry && lockTable(call, td, entry, 0);
  if (!l1Table || !(noTrack || isBlockedAndTracked(call, td, entry, l1Table))) return call.status;
  const children = call.locks.mark;
  if (!lockChildren(call, entry)) return call.status;
  const tables: Tables = [l1Table];
  for (let vm = 1; vm <= td.l2Vms; vm++) {
    if (!entry.isAliased(vm)) continue;
    if (call.poll()) return interrupt(call, td, Status.INTERRUPTED_RESTARTABLE, noTrack);
    const table = lockTable(call, td, entry, vm);
    if (!table) return call.status;
    if (!areAliasesAlike(call, entry, table)) return refuseMerge(call, entry, `the aliases of VM ${vm} differ`);
    tables[vm] = table;
  }
  if (call.poll()) return interrupt(call, td, Status.INTERRUPTED_RESTARTABLE, noTrack);
  const first = call.otherEntry.bind(entry.target, 0, entry.level - 1);
  const large = lockKnownPage(call, first.target, entry.level, Mode.EXCLUSIVE, Reg.RCX);
  if (!large) return call.status;

  mergePamt(call, td, large);
  mergeEntries(call, entry, first, tables);
  // The small entries stay locked for good, which stops whoever has already walked to one.
  call.locks.forget(children);
  call.tableGuard.drain(l1Table.page);
  dropTables(call, td, tables, noTrack);
  return Status.SUCCESS;
}

function refuseMerge(call: Call, entry: SeptEntry, reason: string): Status {
  return refuseAt(call, entry, Status.EPT_INVALID_PROMOTE_CONDITIONS, reason);
}

/** Locks and checks the small entries one by one. */
function lockChildren(call: Call, entry: SeptEntry): boolean {
  const child = call.otherEntry;
  let first: FirstChild | undefined;
  for (let i = 0; i < Page.ENTRIES; i++) {
    if (!call.lockKeptEntry(child.point(entry.target, i, entry.level - 1), Reg.RCX)) {
      reportEntry(call, entry);
      return false;
    }
    if (i > 0) call.locks.joinRange();
    first ??= { target: child.target, state: child.state, lockWord: child.lockWord };
    const flaw = flawOf(child, i, first);
    if (flaw === null) continue;
    refuseMerge(call, entry, `page ${i} ${flaw}`);
    return false;
  }
  return true;
}

/** What the first small entry held when it was read. */
type FirstChild = Pick<SeptEntry, "target" | "state" | "lockWord">;

function flawOf(child: SeptEntry, index: number, first: FirstChild): string | null {
  if (!child.is(SeptStates.MAPPED_OR_PENDING)) return "is neither mapped nor pending";
  if (child.acceptProgress !== 0) return "is partly accepted";
  if (first.target % pagesAt(child.level + 1) !== 0) return "is not aligned to the large page's size";
  if (child.target !== frameAfter(first.target, index * pagesAt(child.level))) return "does not follow the one before";
  const isAlike = child.state === first.state && child.lockWord === first.lockWord;
  return isAlike ? null : "differs from page 0 in state, aliases or host priority";
}

/** Everything else about them follows from their L1 entries. */
function areAliasesAlike(call: Call, entry: SeptEntry, table: PamtEntry): boolean {
  const child = call.otherL2Entry;
  const { attributes } = child.bind(table.page, 0, entry.level - 1);
  for (let i = 1; i < Page.ENTRIES; i++) {
    if (child.bind(table.page, i, entry.level - 1).attributes !== attributes) return false;
  }
  return true;
}

/** The large entry keeps whatever BEPOCH it last had. */
function mergePamt(call: Call, td: Td, large: PamtEntry): void {
  const small = call.pamtView();
  const level = large.level - 1;
  for (let i = 0; i < Page.ENTRIES; i++)
    small.bind(frameAfter(large.page, i * pagesAt(level)), level).type = PageType.NDA;
  large.assign(PageType.REG, td.frame);
}

function mergeEntries(call: Call, entry: SeptEntry, first: SeptEntry, tables: Tables): void {
  for (const [vm, table] of tables.entries()) {
    if (vm === 0 || !table) continue;
    const { attributes } = call.otherL2Entry.bind(table.page, 0, first.level);
    if (first.isAliased(vm)) call.l2Entry(vm).store(first.state, first.target, attributes);
    else call.l2Entry(vm).free();
  }
  // As in Intel's module, a host-priority flag that the first small entry has got by now goes into the large one.
  first.read();
  entry.copy(first).store();
}

/** A VCPU may still be walking through a page that was not tracked, so it stays the TD's until this epoch has drained. */
function dropTables(call: Call, td: Td, tables: Tables, noTrack: boolean): void {
  for (const [vm, table] of tables.entries()) {
    if (!table) continue;
    reportDropped(call, vm, table);
    if (noTrack) {
      table.bepoch = td.epoch.current();
      table.type = PageType.TR;
    } else {
      freePage(call, td, table);
    }
  }
}
