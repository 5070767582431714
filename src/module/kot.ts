import { LockKind, type Mode } from "../abi/locks.js";
import { Operand } from "../abi/operands.js";
import type { Call } from "./call.js";
import { GlobalWord } from "./state/globals.js";

export function lockKot(call: Call, mode: Mode): boolean {
  return call.lockWord(LockKind.KOT, mode, call.sys.frame, GlobalWord.KOT_LOCK, call.sys.frame, Operand.KOT);
}
