import { Feature } from "../../abi/features.js";
import { Mode } from "../../abi/locks.js";
import { StreamLimit } from "../../abi/migration.js";
import { Reg } from "../../abi/registers.js";
import { isIn, OpState, OpStates } from "../../abi/states.js";
import { Status, StatusFlag, withFlag } from "../../abi/statuses.js";
import { Access } from "../../checkpoint/checkpoint.js";
import { GCM_KEY_BYTES } from "../../hw/aes-gcm.js";
import { renewS4Nonce } from "../../hw/s4-nonce.js";
import type { Call } from "../call.js";
import { TdField, TdSlot } from "../state/layout.js";
import { TD_LOCKS, type Td } from "../state/td.js";
import { checkTd, lockTdr } from "../td-operands.js";
import { isS4, loadS4Keys, type S4State } from "./s4.js";
import { resetStreams } from "./stream.js";

/** Locks the TDR shared, then OP_STATE and the migration context in `mode`. */
export function lockSession(call: Call, reg: Reg, mode: Mode, tdrFlags = 0): Td | null {
  const td = lockTdr(call, reg, Mode.SHARED, tdrFlags);
  return td && checkTd(call, td, mode) && call.lock(td, TD_LOCKS.MIG, mode) ? td : null;
}

/** The bits of RCX that are flags in the leaves that start a session. */
export function sessionFlags(call: Call): number {
  return call.has(Feature.S4) ? 1 : 0;
}

/** Whether RCX asks for hibernation or resumption. Null if it asks for a migration, and the module has none. */
export function wantsS4(call: Call): boolean | null {
  if (call.regs.bit(Reg.RCX, 0)) return true;
  return call.has(Feature.TD_MIGRATION) ? false : call.fail(Status.OPERAND_INVALID, Reg.RCX, "the module has only S4");
}

export function hasEnoughStreams(call: Call, td: Td): boolean {
  if (td.get(TdField.NUM_MIGS) >= StreamLimit.MIN) return true;
  call.answer(Status.MIN_MIGS_NOT_CREATED, 0, "a session needs two streams, as the first one goes backward");
  return false;
}

/** Gives a session its working keys and its counters. `s4` is null for a migration. */
export function startSession(call: Call, td: Td, s4: S4State | null): boolean {
  if (!(s4 === null ? consumeKeys(call, td) : loadS4Keys(call, td, s4))) return false;
  td.set(TdSlot.S4_MIGRATED, s4 === null ? 0 : 1);
  td.set(TdField.MIG_EPOCH, 0);
  td.set(TdField.TOTAL_MB_COUNT, 0);
  td.set(TdField.NUM_MIGRATED_VCPUS, 0);
  resetStreams(td);
  return true;
}

function consumeKeys(call: Call, td: Td): boolean {
  const nextKey = new Uint8Array(GCM_KEY_BYTES);
  if (td.get(TdField.MIG_DEC_KEY_SET) === 0) {
    call.answer(Status.MIGRATION_SESSION_KEY_NOT_SET, 0, "the Migration TD must write MIG_DEC_KEY for each session");
    return false;
  }
  if (!call.cpu.rdrand(nextKey)) {
    call.answer(Status.RND_NO_ENTROPY);
    return false;
  }
  td.bytes(TdField.MIG_ENC_WORKING_KEY).set(td.bytes(TdField.MIG_ENC_KEY));
  td.bytes(TdField.MIG_DEC_WORKING_KEY).set(td.bytes(TdField.MIG_DEC_KEY));
  td.bytes(TdField.MIG_ENC_KEY).set(nextKey);
  td.set(TdField.MIG_WORKING_VERSION, td.get(TdField.MIG_VERSION));
  td.set(TdField.MIG_DEC_KEY_SET, 0);
  return true;
}

/** Ends the import because of `call.status`. The TD will never run, unless it has been allowed to already. */
export function abortImport(call: Call, td: Td): Status {
  if (isS4(td)) renewS4Nonce(call.machine);
  // Two leaves get here holding OP_STATE only shared. Others read it on taking that lock, so this is a write to it.
  td.reach(Access.WRITE, TdSlot.OP_STATE_LOCK);
  // RUNNABLE too: another stream may have ended the session first.
  if (isIn(td.opState, OpStates.TLB_TRACKING_REQUIRED)) {
    td.opState = OpState.RUNNABLE;
    return call.status;
  }
  td.opState = OpState.FAILED_IMPORT;
  return call.answer(withFlag(call.status, StatusFlag.FATAL), call.details, call.reason);
}
