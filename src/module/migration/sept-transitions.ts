import { SeptState, SeptStates } from "../../abi/sept-states.js";
import type { Call } from "../call.js";
import { updateAliases } from "../sept/aliases.js";
import type { SeptEntry } from "../sept/entry.js";
import { TdField } from "../state/layout.js";
import type { Td } from "../state/td.js";

// What an export does to a locked Secure EPT entry. Each state has a pending twin, which moves in the same way.

const PENDING_OFFSET = SeptState.PENDING - SeptState.MAPPED;

function move(call: Call, td: Td, entry: SeptEntry, state: SeptState): void {
  entry.state = entry.is(SeptStates.ANY_PENDING) ? state + PENDING_OFFSET : state;
  updateAliases(call, td, entry);
  entry.store();
}

export function blockWrites(call: Call, td: Td, entry: SeptEntry): void {
  move(call, td, entry, entry.is(SeptStates.ANY_EXPORTED) ? SeptState.EXPORTED_DIRTY_BLOCKEDW : SeptState.BLOCKEDW);
}

/** A page is dirty from here on, whether or not the guest writes it. */
export function unblockWrites(call: Call, td: Td, entry: SeptEntry): void {
  if (entry.is(SeptStates.ANY_EXPORTED_AND_NON_DIRTY)) td.add(TdField.DIRTY_COUNT, 1);
  move(call, td, entry, entry.is(SeptStates.ANY_EXPORTED) ? SeptState.EXPORTED_DIRTY : SeptState.MAPPED);
}

export function markExported(call: Call, td: Td, entry: SeptEntry): void {
  if (!entry.is(SeptStates.ANY_EXPORTED)) td.add(TdField.MIG_COUNT, 1);
  if (entry.is(SeptStates.ANY_EXPORTED_AND_DIRTY)) td.add(TdField.DIRTY_COUNT, -1);
  move(call, td, entry, SeptState.EXPORTED_BLOCKEDW);
}

/** DIRTY_COUNT is left as it is: the next session starts it again. */
export function restore(call: Call, td: Td, entry: SeptEntry): void {
  td.add(TdField.MIG_COUNT, -1);
  move(call, td, entry, SeptState.MAPPED);
}

export function cancelExport(call: Call, td: Td, entry: SeptEntry): void {
  if (entry.is(SeptStates.ANY_EXPORTED_AND_DIRTY)) td.add(TdField.DIRTY_COUNT, -1);
  restore(call, td, entry);
}
