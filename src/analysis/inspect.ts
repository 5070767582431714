import { addressOf, bytesAt, type Frame, hex, Page } from "../abi/addresses.js";
import { InputError } from "../abi/errors.js";
import { Mode } from "../abi/locks.js";
import { LIFECYCLES, lockName, OP_STATES, PAGE_TYPES, SEPT_STATES, VCPU_STATES } from "../abi/names.js";
import { SeptState, SeptStates } from "../abi/sept-states.js";
import { Lifecycle, OpState, PageType } from "../abi/states.js";
import type { Machine } from "../hw/machine.js";
import { holdsOf } from "../locks/hold-records.js";
import { isHeld, LockBit } from "../locks/lock-word.js";
import { LEAF_TABLE } from "../module/leaf-table.js";
import { SeptEntry } from "../module/sept/entry.js";
import { TdField, VcpuField } from "../module/state/layout.js";
import { Pamt } from "../module/state/pamt.js";
import { Td } from "../module/state/td.js";
import { NOT_ASSOCIATED, Vcpu } from "../module/state/vcpu.js";
import { groupBy } from "./group-by.js";
import { type OwnedPage, takeCensus } from "./invariants/census.js";
import { onlookerOf } from "./invariants/index.js";
import { lpStates } from "./invariants/vcpus.js";

/** An entry of the L1 Secure EPT that is in use, locked or reserved for the host. */
export interface SeptEntryInspection {
  readonly gpa: number;
  readonly level: number;
  readonly state: string;
  /** The page or table that it points to. */
  readonly hpa: number | null;
  readonly locked: boolean;
  readonly hostPriority: boolean;
}

export interface PageInspection {
  readonly hpa: number;
  readonly level: number;
  readonly type: string;
}

export interface VcpuInspection {
  readonly tdvpr: number;
  readonly state: string;
  readonly associatedLp: number | null;
  readonly runningOn: number | null;
  /** The TLB epoch in which it last entered. */
  readonly epoch: number;
}

export interface LockInspection {
  readonly lp: number;
  readonly leaf: string;
  readonly lock: string;
  readonly mode: "shared" | "exclusive";
  /** The page that it protects, or its TD's TDR. */
  readonly subject: number;
}

export interface TdInspection {
  readonly tdr: number;
  readonly hkid: number;
  readonly lifecycle: string;
  readonly fatal: boolean;
  /** Null without a TDCS, and in teardown, when only `pages` still means anything. */
  readonly opState: string | null;
  readonly epoch: number | null;
  readonly vcpus: readonly VcpuInspection[];
  /** Depth first, by GPA. */
  readonly sept: readonly SeptEntryInspection[];
  readonly pages: readonly PageInspection[];
}

/** What the module holds. Addresses are numbers, since none has more than 52 bits. */
export interface Inspection {
  readonly tds: readonly TdInspection[];
  readonly locks: readonly LockInspection[];
}

/** Looks at every TD, or at the one with this TDR. It takes no lock, changes nothing, and copes with broken state. */
export function inspect(watched: Machine, tdr?: number): Inspection {
  const machine = onlookerOf(watched);
  const owned = groupBy([...takeCensus(new Pamt(machine)).pages.values()], (page) => String(page.owner));
  const tds = owned.filter(
    (pages) =>
      pages.some(({ type }) => type === PageType.TDR) && (tdr === undefined || addressOf(pages[0].owner) === tdr),
  );
  if (tdr !== undefined && tds.length === 0) throw new InputError(`there is no TDR at ${hex(tdr)}`);
  return { tds: tds.map((pages) => inspectTd(machine, pages)), locks: heldLocks(machine) };
}

function inspectTd(machine: Machine, pages: readonly OwnedPage[]): TdInspection {
  const td = new Td(machine).bind(pages[0].owner);
  const live = td.lifecycle !== Lifecycle.TEARDOWN && td.hasTdcs && td.pageFrame(1) < machine.memory.frames;
  if (live) td.bindTdcs();
  const tdvprs = live ? pages.filter(({ type }) => type === PageType.TDVPR) : [];
  return {
    tdr: addressOf(td.frame),
    hkid: td.hkid,
    lifecycle: LIFECYCLES.nameOf(td.lifecycle) ?? String(td.lifecycle),
    fatal: td.fatal,
    opState: live ? (OP_STATES.nameOf(td.opState) ?? String(td.opState)) : null,
    epoch: live ? td.getNumber(TdField.TD_EPOCH) : null,
    vcpus: tdvprs.map(({ frame }) => inspectVcpu(machine, frame)),
    sept: live && td.opState !== OpState.UNINITIALIZED ? septEntries(machine, td) : [],
    pages: pages.map(({ frame, level, type }) => ({
      hpa: addressOf(frame),
      level,
      type: PAGE_TYPES.nameOf(type) ?? String(type),
    })),
  };
}

function inspectVcpu(machine: Machine, tdvpr: Frame): VcpuInspection {
  const vcpu = new Vcpu(machine).bind(tdvpr);
  const associated = vcpu.get(VcpuField.ASSOC_LPID);
  const runningOn = lpStates(machine).findIndex((lp) => lp.running === tdvpr);
  return {
    tdvpr: addressOf(tdvpr),
    state: VCPU_STATES.nameOf(vcpu.state) ?? String(vcpu.state),
    associatedLp: associated === NOT_ASSOCIATED ? null : associated,
    runningOn: runningOn < 0 ? null : runningOn,
    epoch: vcpu.getNumber(VcpuField.VCPU_EPOCH),
  };
}

function septEntries(machine: Machine, td: Td): SeptEntryInspection[] {
  const found: SeptEntryInspection[] = [];
  const entry = new SeptEntry(machine);
  const visited = new Set<Frame>();
  const visit = (table: Frame, level: number, firstGpa: number): void => {
    if (level < 0 || table >= machine.memory.frames || visited.has(table)) return;
    visited.add(table);
    for (let index = 0; index < Page.ENTRIES; index++) {
      const { state, lockWord, target } = entry.bind(table, index, level);
      if (state === SeptState.FREE && lockWord === 0) continue;
      const gpa = firstGpa + index * bytesAt(level);
      found.push({
        gpa,
        level,
        state: SEPT_STATES.nameOf(state) ?? String(state),
        hpa: entry.is(SeptStates.LEAF | SeptStates.NON_LEAF) ? addressOf(target) : null,
        locked: isHeld(lockWord, true),
        hostPriority: (lockWord & LockBit.HOST_PRIORITY) !== 0,
      });
      if (entry.is(SeptStates.NON_LEAF)) visit(target, level - 1, gpa);
    }
  };
  visit(td.septRoot(0), td.rootLevel, 0);
  return found;
}

function heldLocks(machine: Machine): LockInspection[] {
  return Array.from({ length: machine.config.lps }, (_, lp) => holdsOf(machine.cpu(lp)))
    .flat()
    .filter((hold) => hold.held)
    .map(({ lp, leaf, kind, mode, subject }) => ({
      lp,
      leaf: LEAF_TABLE[leaf].name,
      lock: lockName(kind),
      mode: mode === Mode.SHARED ? "shared" : "exclusive",
      subject: addressOf(subject),
    }));
}
