import { type Frame, hex, Page } from "../../abi/addresses.js";
import { lockName } from "../../abi/names.js";
import type { Machine } from "../../hw/machine.js";
import { baseOf } from "../../hw/memory.js";
import { Bank, holdsOf } from "../../locks/hold-records.js";
import { isHeld, LockBit } from "../../locks/lock-word.js";
import { S4_LOCK } from "../../module/migration/s4.js";
import { actLockOf } from "../../module/phymem/act.js";
import { domainCount, WriteBack } from "../../module/phymem/write-back.js";
import { type Globals, GlobalWord } from "../../module/state/globals.js";
import type { Pamt } from "../../module/state/pamt.js";
import { TD_LOCKS, type Td } from "../../module/state/td.js";
import { Tdmr } from "../../module/sys/tdmr.js";
import type { Audit } from "./audit.js";
import { type Census, describePage } from "./census.js";
import type { Claims } from "./claims.js";
import { lpStates } from "./vcpus.js";

/** Between calls only a running VCPU holds locks: its TDVPR, with the two entries above it, and its TDR, all shared. */
export function auditPamtLocks(audit: Audit, census: Census, machine: Machine): void {
  const readers = new Map<number, number>();
  const place = (frame: Frame, offset: number): number => frame * Page.WORDS + offset;
  for (const [id, lp] of lpStates(machine).entries()) {
    const held = holdsOf(machine.cpu(id)).filter((hold) => hold.held);
    const right = held.length === (lp.inGuest ? Bank.RESIDENT_RECORDS : 0);
    audit.expect(
      "lock-word",
      right,
      () => `LP ${id} is between calls, and holds ${held.map(({ kind }) => lockName(kind)).join(", ") || "nothing"}`,
    );
    for (const { frame, offset } of held)
      readers.set(place(frame, offset), (readers.get(place(frame, offset)) ?? 0) + 1);
  }
  for (const { frame, offset, page, level, word } of census.locked) {
    const expected = (readers.get(place(frame, offset)) ?? 0) * LockBit.READER;
    const right = (word & (LockBit.READERS | LockBit.EXCLUSIVE)) === expected;
    audit.expect(
      "lock-word",
      right,
      () =>
        `the PAMT entry of ${describePage(page, level)} is locked (${hex(word >>> 0)}) by more or fewer LPs than hold it`,
    );
    readers.delete(place(frame, offset));
  }
  audit.expect(
    "lock-word",
    readers.size === 0,
    () => `${readers.size} PAMT lock(s) that a running VCPU should hold are free`,
  );
}

export function auditModuleLocks(audit: Audit, pamt: Pamt, sys: Globals): void {
  const { memory, config } = pamt.machine;
  const locks = [
    { name: "global", frame: sys.frame, offset: GlobalWord.GLOBAL_LOCK },
    { name: "s4", ...S4_LOCK },
    { name: "kot", frame: sys.frame, offset: GlobalWord.KOT_LOCK },
    ...Array.from({ length: domainCount(config) }, (_, domain) => ({
      name: "wbt",
      ...where(new WriteBack(memory, domain)),
    })),
    ...Array.from(pamt.usedRegions(), (region) => ({ name: "act", ...actLockOf(region) })),
    ...Array.from({ length: sys.get(GlobalWord.TDMR_COUNT) }, (_, i) => ({
      name: "tdmr",
      ...where(new Tdmr(memory, i)),
    })),
  ];
  for (const { name, frame, offset } of locks) {
    audit.expect(
      "lock-word",
      !isHeld(memory.peek(frame)[baseOf(frame) + offset], false),
      () => `a ${name} lock is still held`,
    );
  }
}

export function auditTdLocks(audit: Audit, claims: Claims, machine: Machine, { tdcsFrame }: Td): void {
  for (const { kind, offset } of Object.values(TD_LOCKS)) {
    const word = machine.memory.peek(tdcsFrame)[baseOf(tdcsFrame) + offset];
    audit.expect("lock-word", !isHeld(word, false), () => `the ${lockName(kind)} lock of ${claims.name} is still held`);
  }
}

function where({ frame, offset }: { frame: Frame; offset: number }): { frame: Frame; offset: number } {
  return { frame, offset };
}
