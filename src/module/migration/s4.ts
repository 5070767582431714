import { LockKind, Mode } from "../../abi/locks.js";
import { Operand } from "../../abi/operands.js";
import { Status } from "../../abi/statuses.js";
import { Access } from "../../checkpoint/checkpoint.js";
import { baseOf } from "../../hw/memory.js";
import { renewS4Nonce, s4Key } from "../../hw/s4-nonce.js";
import type { Call } from "../call.js";
import { SeamPage, seamFrame } from "../state/globals.js";
import { TdField, TdSlot } from "../state/layout.js";
import type { Td } from "../state/td.js";

// Hibernation is an export to the same platform after its next power cycle. The nth TD to hibernate and the nth to
// resume get the same key, which depends on the CPU's nonce, so renewing that nonce voids every image.

/** PL.S4_STATE. Nothing but a restart of the module leads out of EXPORT. */
export const enum S4State {
  IDLE = 0,
  EXPORT = 1,
  IMPORT = 2,
}

const enum Word {
  LOCK = 0,
  STATE = 1,
  /** How many TDs have joined the session. */
  INDEX = 2,
}

const S4_MIG_VERSION = 0;
const FRAME = seamFrame(SeamPage.S4);

export const S4_LOCK = { frame: FRAME, offset: Word.LOCK } as const;

export function isS4(td: Td): boolean {
  return td.get(TdSlot.S4_MIGRATED) !== 0;
}

/** The state is also read without the lock, so every access passes the checkpoint. */
function reachS4(call: Call, access: Access): Int32Array {
  call.machine.seam.listener?.reach(access, FRAME, Word.STATE);
  return call.memory.wordsOf(FRAME).subarray(baseOf(FRAME));
}

function lockS4(call: Call): Int32Array | null {
  const locked = call.lockWord(LockKind.S4, Mode.EXCLUSIVE, FRAME, Word.LOCK, FRAME, Operand.SYS);
  return locked ? reachS4(call, Access.WRITE) : null;
}

/** Joins the platform's hibernation or resumption, which begins if none is in progress, and derives the TD's keys. */
export function loadS4Keys(call: Call, td: Td, session: S4State): boolean {
  const words = lockS4(call);
  if (words === null) return false;
  const exporting = session === S4State.EXPORT;
  if (words[Word.STATE] === S4State.IDLE) {
    if (exporting) renewS4Nonce(call.machine);
    words[Word.STATE] = session;
    words[Word.INDEX] = 0;
  } else if (words[Word.STATE] !== session) {
    const reason = exporting ? "a resumption lasts until TDH.SYS.S4_END" : "a hibernation lasts until a restart";
    call.answer(Status.OP_STATE_INCORRECT, 0, reason);
    return false;
  }
  const index = words[Word.INDEX]++;
  const [forward, backward] = ["forward", "backward"].map((way) => s4Key(call.machine, `${index} ${way}`));
  td.bytes(TdField.MIG_ENC_WORKING_KEY).set(exporting ? forward : backward);
  td.bytes(TdField.MIG_DEC_WORKING_KEY).set(exporting ? backward : forward);
  td.set(TdField.MIG_WORKING_VERSION, S4_MIG_VERSION);
  return true;
}

/** A resumed TD may run only once its image can no longer be resumed again. */
export function isPastReplay(call: Call, td: Td): boolean {
  if (!isS4(td)) return true;
  if (Atomics.load(reachS4(call, Access.READ), Word.STATE) === S4State.IDLE) return true;
  call.answer(Status.OP_STATE_INCORRECT, 0, "TDH.SYS.S4_END must come first");
  return false;
}

/** TDH.SYS.S4_END: ends the resumption, and voids the images that it took. */
export function sysS4End(call: Call): Status {
  const words = lockS4(call);
  if (words === null) return call.status;
  if (words[Word.STATE] !== S4State.IMPORT) return call.answer(Status.OP_STATE_INCORRECT, 0, "no TD is being resumed");

  renewS4Nonce(call.machine);
  Atomics.store(words, Word.STATE, S4State.IDLE);
  return Status.SUCCESS;
}
