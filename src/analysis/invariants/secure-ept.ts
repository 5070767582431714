import { type Frame, hex, Level, NO_FRAME, Page } from "../../abi/addresses.js";
import { L2State, SeptState, SeptStates } from "../../abi/sept-states.js";
import { isIn, OpStates, PageType } from "../../abi/states.js";
import { TdLimit } from "../../abi/td-config.js";
import type { Machine } from "../../hw/machine.js";
import { isHeld } from "../../locks/lock-word.js";
import { SeptEntry } from "../../module/sept/entry.js";
import { L2Entry } from "../../module/sept/l2-entry.js";
import { permissionsOf } from "../../module/sept/operands.js";
import { type Field, TdField } from "../../module/state/layout.js";
import type { Td } from "../../module/state/td.js";
import type { Audit } from "./audit.js";
import type { Claims } from "./claims.js";

/** Walks a TD's Secure EPTs, L1's and the L2 VMs' in step, and claims every page that it points to. */
export function auditSecureEpt(audit: Audit, claims: Claims, machine: Machine, td: Td): void {
  const entry = new SeptEntry(machine);
  const alias = new L2Entry(machine);
  let exported = 0;
  let dirty = 0;

  /** Holds the L2 entries at the cursor's place against it, and returns the tables that they lead to. */
  const visitAliases = (l2Tables: readonly Frame[], index: number, place: () => string): Frame[] =>
    l2Tables.map((table, i) => {
      const where = (): string => `${place()} in VM ${i + 1}`;
      const present = table !== NO_FRAME && alias.bind(table, index, entry.level).state !== L2State.FREE;
      if (!present && !entry.isAliased(i + 1)) return NO_FRAME;
      const alike = alias.isLeaf
        ? entry.is(SeptStates.LEAF) && alias.target === entry.target
        : entry.is(SeptStates.NON_LEAF);
      const noMoreOpen = (alias.permissions & ~permissionsOf(entry.state)) === 0;
      const agrees = present && entry.isAliased(i + 1) && alike && noMoreOpen;
      if (!audit.expect("sept-agreement", agrees, () => `${where()} of ${claims.name} does not follow its L1 entry`))
        return NO_FRAME;
      return alias.isTable && claims.claim(alias.target, Level.SIZE_4K, PageType.EPT, where) ? alias.target : NO_FRAME;
    });

  const visit = (table: Frame, l2Tables: readonly Frame[], level: number, firstGpa: number): void => {
    for (let index = 0; index < Page.ENTRIES; index++) {
      entry.bind(table, index, level);
      if (entry.state === SeptState.FREE && entry.lockWord === 0 && l2Tables.length === 0) continue;
      const gpa = firstGpa + index * Page.BYTES * Page.ENTRIES ** level;
      const place = (): string => `the level ${level} entry for GPA ${hex(gpa)}`;
      const { target } = entry;
      if (entry.is(SeptStates.ANY_EXPORTED)) exported++;
      if (entry.is(SeptStates.ANY_EXPORTED_AND_DIRTY)) dirty++;
      const l2Children = visitAliases(l2Tables, index, place);
      audit.expect("lock-word", !isHeld(entry.lockWord, true), () => `${place()} of ${claims.name} is still locked`);
      if (entry.is(SeptStates.GUEST_ACCESSIBLE_LEAF) && target < machine.memory.frames) {
        const keyed = machine.memory.keyOf(target) === td.hkid;
        audit.expect(
          "key-id",
          keyed,
          () => `${place()} of ${claims.name} is open to the guest, but its page has another key`,
        );
      }
      if (entry.is(SeptStates.LEAF)) claims.claim(target, level, PageType.REG, place);
      else if (entry.is(SeptStates.NON_LEAF) && claims.claim(target, Level.SIZE_4K, PageType.EPT, place) && level > 0) {
        visit(target, l2Children, level - 1, gpa);
      }
    }
  };
  // A failed import may have left a count of L2 VMs that the TDCS has no roots for.
  const l2Vms = Math.min(td.l2Vms, td.tdcsPages - TdLimit.TDCS_PAGES);
  visit(
    td.septRoot(0),
    Array.from({ length: l2Vms }, (_, i) => td.septRoot(i + 1)),
    td.rootLevel,
    0,
  );
  auditCount(audit, claims, td, TdField.MIG_COUNT, exported);
  // TDH.EXPORT.RESTORE leaves this count alone, so it means something only during a session's in-order phase.
  if (isIn(td.opState, OpStates.EXPORT_IN_ORDER)) auditCount(audit, claims, td, TdField.DIRTY_COUNT, dirty);
}

function auditCount(audit: Audit, claims: Claims, td: Td, field: Field, pages: number): void {
  const count = td.get(field);
  audit.expect(
    "export-count",
    count === pages,
    () => `${field.name} of ${claims.name} is ${count}, and it has ${pages} such pages`,
  );
}
