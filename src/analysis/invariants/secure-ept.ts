import { type Frame, hex, Level, Page } from "../../abi/addresses.js";
import { SeptState, SeptStates } from "../../abi/sept-states.js";
import { PageType } from "../../abi/states.js";
import type { Machine } from "../../hw/machine.js";
import { isHeld } from "../../locks/lock-word.js";
import { SeptEntry } from "../../module/sept/entry.js";
import type { Td } from "../../module/state/td.js";
import type { Audit } from "./audit.js";
import type { Ledger } from "./ledger.js";

/** Walks a TD's whole Secure EPT, and claims every page that it points to. */
export function auditSecureEpt(audit: Audit, ledger: Ledger, machine: Machine, td: Td): void {
  const entry = new SeptEntry(machine);
  const visit = (table: Frame, level: number, firstGpa: number): void => {
    for (let index = 0; index < Page.ENTRIES; index++) {
      entry.bind(table, index, level);
      if (entry.state === SeptState.FREE && entry.lockWord === 0) continue;
      const gpa = firstGpa + index * Page.BYTES * Page.ENTRIES ** level;
      const place = (): string => `the level ${level} entry for GPA ${hex(gpa)}`;
      const { target } = entry;
      audit.expect("lock-word", !isHeld(entry.lockWord, true), () => `${place()} of ${ledger.name} is still locked`);
      if (entry.is(SeptStates.GUEST_ACCESSIBLE_LEAF) && target < machine.memory.frames) {
        const keyed = machine.memory.keyOf(target) === td.hkid;
        audit.expect(
          "key-id",
          keyed,
          () => `${place()} of ${ledger.name} is open to the guest, but its page has another key`,
        );
      }
      if (entry.is(SeptStates.LEAF)) ledger.claim(target, level, PageType.REG, place);
      else if (entry.is(SeptStates.NON_LEAF) && ledger.claim(target, Level.SIZE_4K, PageType.EPT, place) && level > 0) {
        visit(target, level - 1, gpa);
      }
    }
  };
  visit(td.septRoot(0), td.rootLevel, 0);
}
