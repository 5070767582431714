import { Level, Page } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { SeptStates } from "../../abi/sept-states.js";
import { Status } from "../../abi/statuses.js";
import { Attribute } from "../../abi/td-config.js";
import { Access } from "../../checkpoint/checkpoint.js";
import type { Call } from "../call.js";
import type { SeptEntry } from "../sept/entry.js";
import { failAt, lockReached, lockTdForGpa } from "../sept/operands.js";
import { TD_LOCKS } from "../state/td.js";

const CHUNK_BYTES = 8;

/** TDH.MEM.RD: reads eight bytes of a debug TD's private memory. */
export function memRd(call: Call): Status {
  const entry = lockChunk(call);
  if (!entry) return call.status;

  call.regs.set(Reg.R8, Atomics.load(chunkOf(call, entry, Access.READ), 0));
  return Status.SUCCESS;
}

/** TDH.MEM.WR: writes eight bytes of a debug TD's private memory, and returns what was there. */
export function memWr(call: Call): Status {
  const value = call.regs.get(Reg.R8);
  const entry = lockChunk(call);
  if (!entry) return call.status;

  const chunk = chunkOf(call, entry, Access.WRITE);
  call.memory.markWritten(entry.targetOfGpa);
  call.regs.set(Reg.R8, Atomics.exchange(chunk, 0, value));
  return Status.SUCCESS;
}

/** Locks the leaf, of any size, that maps the GPA in RCX. */
function lockChunk(call: Call): SeptEntry | null {
  call.regs.clear(Reg.R8);
  const td = lockTdForGpa(call, Mode.SHARED);
  if (!td) return null;
  if (!td.hasAttribute(Attribute.DEBUG)) return call.fail(Status.TD_NON_DEBUG);
  const { entry } = call;
  if (entry.gpaLo % CHUNK_BYTES !== 0) return call.fail(Status.OPERAND_INVALID, Reg.RCX, "the GPA is no multiple of 8");
  if (!call.lock(td, TD_LOCKS.SEPT_TREE, Mode.SHARED)) return null;
  if (!td.isPrivate(entry.gpaHi)) return call.fail(Status.OPERAND_INVALID, Reg.RCX, "the GPA is not a private one");
  entry.aim(entry.gpaLo, entry.gpaHi, Level.SIZE_4K).walk(td.septRoot(0), td.rootLevel);
  if (!entry.is(SeptStates.GUEST_ACCESSIBLE_LEAF)) return failAt(call, entry, Status.EPT_ENTRY_NOT_PRESENT);
  if (!lockReached(call, entry)) return null;
  return entry.is(call.leaf.septStates) ? entry : failAt(call, entry, Status.EPT_ENTRY_STATE_INCORRECT);
}

function chunkOf(call: Call, entry: SeptEntry, access: Access): BigUint64Array {
  call.reachPage(access, entry.targetOfGpa);
  const { buffer, byteOffset } = call.memory.bytesOf(entry.targetOfGpa);
  return new BigUint64Array(buffer, byteOffset + ((entry.gpaLo >>> 0) % Page.BYTES), 1);
}
