import { Access } from "../checkpoint/checkpoint.js";
import { BoardPage, BoardWord } from "./board.js";
import type { Machine } from "./machine.js";
import { platformKey } from "./platform-key.js";

// The CPU keeps the nonce across power cycles. No software sees it, so a count serves: what matters is that a value
// never comes back.

function reach(machine: Machine, access: Access): void {
  machine.seam.listener?.reach(access, machine.boardFrame(BoardPage.COMMON), BoardWord.S4_NONCE);
}

/** Makes every key that `s4Key` has given so far unobtainable. */
export function renewS4Nonce(machine: Machine): void {
  reach(machine, Access.WRITE);
  Atomics.add(machine.board, BoardWord.S4_NONCE, 1);
}

/** A key that only this platform can derive, and only until the nonce is renewed. */
export function s4Key(machine: Machine, label: string): Uint8Array {
  reach(machine, Access.READ);
  return platformKey(machine.config, `S4 ${Atomics.load(machine.board, BoardWord.S4_NONCE)} ${label}`);
}
