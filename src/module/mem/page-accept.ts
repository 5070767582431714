import { frameAfter, Level, pagesAt } from "../../abi/addresses.js";
import { Reg } from "../../abi/registers.js";
import { SeptState, SeptStates } from "../../abi/sept-states.js";
import { Status } from "../../abi/statuses.js";
import { EptViolation, ExtendedExit } from "../../abi/vmx.js";
import { Access } from "../../checkpoint/checkpoint.js";
import type { Call } from "../call.js";
import { entryInfo, eptViolationExit } from "../guest/td-exit.js";
import { Outcome } from "../outcome.js";
import { updateAliases } from "../sept/aliases.js";
import type { SeptEntry } from "../sept/entry.js";
import { checkMapping } from "../sept/operands.js";

/** TDG.MEM.PAGE.ACCEPT: zeroes a pending page and opens it to the guest. */
export function memPageAccept(call: Call): Status {
  const { td, regs } = call;
  call.entry.aim(regs.lo(Reg.RCX), regs.hi(Reg.RCX), 0);
  const entry = checkMapping(call, td, Level.SIZE_4K, Level.SIZE_2M);
  if (!entry) return call.status;
  const reached = entry.walk(td.septRoot(0), td.rootLevel);
  if (!reached) return entry.is(SeptStates.GUEST_ACCESSIBLE_LEAF) ? alreadyAccepted(call, entry) : fault(call, entry);
  // As in Intel's module, this is decided before the lock: a free entry that is mapped just now passes for a table.
  const wasLeaf = entry.is(SeptStates.LEAF);
  if (!call.lockEntry(entry, Reg.RCX)) return call.status;
  if (!wasLeaf && entry.state !== SeptState.FREE) return call.answer(Status.PAGE_SIZE_MISMATCH, entry.level);
  if (entry.is(SeptStates.GUEST_ACCESSIBLE_LEAF)) return alreadyAccepted(call, entry);
  if (!entry.is(call.leaf.septStates)) return fault(call, entry);

  const pages = pagesAt(entry.level);
  for (let next = entry.acceptProgress; next < pages; ) {
    const frame = frameAfter(entry.target, next++);
    call.reachPage(Access.WRITE, frame);
    call.memory.zero(frame, td.hkid);
    if (next < pages && call.poll()) {
      entry.acceptProgress = next;
      entry.store();
      return call.divert(Outcome.INTERRUPTED);
    }
  }
  entry.acceptProgress = 0;
  entry.state = entry.state === SeptState.PENDING ? SeptState.MAPPED : SeptState.EXPORTED_DIRTY;
  if (entry.aliases !== 0) updateAliases(call, td, entry);
  entry.store();
  return Status.SUCCESS;
}

function alreadyAccepted(call: Call, entry: SeptEntry): Status {
  return call.answer(Status.PAGE_ALREADY_ACCEPTED, entry.level);
}

function fault(call: Call, entry: SeptEntry): Status {
  return eptViolationExit(call, entry.gpaLo, entry.gpaHi, EptViolation.WRITE, ExtendedExit.ACCEPT, entryInfo(entry));
}
