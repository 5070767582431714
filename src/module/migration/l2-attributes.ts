import { EntryStatus } from "../../abi/migration.js";
import { areLegalAttributes, areMarkedValid } from "../../abi/sept-states.js";
import { isIn } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { answerAtL2, attributesOf, setAlias, walkL2 } from "../sept/aliases.js";
import type { Td } from "../state/td.js";
import { LIST_ENTRY_BYTES } from "./host-list.js";
import type { MemoryBundle } from "./memory-bundle.js";

// The L2 aliases of the page at `call.entry` travel as an entry of the attributes list: 16 bits for each VM.

export function exportedAttributes(call: Call, { td, gpas }: MemoryBundle): Uint8Array {
  const attributes = new Uint16Array(LIST_ENTRY_BYTES / 2);
  for (let vm = 1; gpas.isOdd && vm <= td.l2Vms; vm++) attributes[vm] = attributesOf(call, td, call.entry, vm);
  return new Uint8Array(attributes.buffer);
}

/** 0 where the VM has no alias. A list format without attributes has none at all. */
function attributesFor(listEntry: Uint8Array | null, vm: number): number {
  const attributes = listEntry === null ? 0 : listEntry[2 * vm] | (listEntry[2 * vm + 1] << 8);
  return areMarkedValid(attributes) ? attributes : 0;
}

/** Checks each alias that is to be made, and walks its VM's cursor there. */
export function checkAttributes(call: Call, { td, gpas }: MemoryBundle, listEntry: Uint8Array | null): EntryStatus {
  for (let vm = 1; vm <= td.l2Vms; vm++) {
    const attributes = attributesFor(listEntry, vm);
    if (attributes === 0) continue;
    if (!isIn(vm - 1, gpas.l2Map)) return gpas.malformed(`VM ${vm} has attributes, and is not in L2_MAP`);
    if (!areLegalAttributes(attributes)) {
      return gpas.refuse(
        EntryStatus.ATTR_LIST_ENTRY_INVALID,
        Status.OPERAND_INVALID,
        `VM ${vm} has illegal attributes`,
      );
    }
    if (walkL2(call, td, call.entry, vm) === null) {
      answerAtL2(call, vm, Status.L2_SEPT_WALK_FAILED);
      return EntryStatus.L2_SEPT_WALK_FAILED;
    }
  }
  return EntryStatus.SUCCESS;
}

/** After `checkAttributes`, for an entry that has no aliases. */
export function createAliases(call: Call, td: Td, listEntry: Uint8Array | null): void {
  for (let vm = 1; vm <= td.l2Vms; vm++) setAlias(call, call.entry, vm, attributesFor(listEntry, vm));
}
