import { type Frame, frameAfter, Page } from "../../abi/addresses.js";
import { Feature } from "../../abi/features.js";
import { LockKind, Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { PageType } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { baseOf } from "../../hw/memory.js";
import { soleHolder } from "../../locks/lock-word.js";
import type { Call, OperandId } from "../call.js";
import { Outcome } from "../outcome.js";
import { SeamPage, seamFrame } from "../state/globals.js";
import { TdField } from "../state/layout.js";
import type { PamtEntry } from "../state/pamt.js";

// Platforms with an Access Control Table, which has a bit for each private page. A page's key id stands in for that
// bit here. What callers see of the table is its lock, and that a page is overwritten before the host gets it back.

const pattern = new BigUint64Array(Page.BYTES / 8);
const patternBytes = new Uint8Array(pattern.buffer);

/** Where the lock of the 2 MiB around a page is. */
export function actLockOf(page: Frame): { frame: Frame; offset: number } {
  const region = Math.floor(page / Page.ENTRIES);
  return { frame: seamFrame(SeamPage.ACT_LOCKS + Math.floor(region / Page.WORDS)), offset: region % Page.WORDS };
}

/**
 * Locks the table for a locked page that is about to change hands, if the platform has one. Nobody else can want the
 * other locks of a 1 GiB page, so the first stands for them all.
 */
export function lockAct(call: Call, { page }: PamtEntry, operand: OperandId): boolean {
  if (!call.has(Feature.ACT)) return true;
  const { frame, offset } = actLockOf(page);
  // Two of a call's pages may be in the same 2 MiB.
  if (soleHolder(call.memory.peek(frame)[baseOf(frame) + offset], false)?.lp === call.cpu.id) return true;
  return call.lockWord(LockKind.ACT, Mode.EXCLUSIVE, frame, offset, (page - (page % Page.ENTRIES)) as Frame, operand);
}

/** Leaves `call.td`'s overwrite value all over a page that has been released. */
export function overwrite(call: Call, frame: Frame): void {
  const value = call.td.get64(TdField.TD_UUID);
  if (pattern[0] !== value) pattern.fill(value);
  call.memory.install(frame, 0, patternBytes);
}

/** Overwrites a large page from where the last call stopped, which BEPOCH records. Returns false if interrupted. */
export function overwriteLargePage(call: Call, page: PamtEntry): boolean {
  let next = page.type === PageType.PR ? page.bepoch / Page.BYTES : 0;
  page.type = PageType.PR;
  do {
    const frame = frameAfter(page.page, next++);
    call.memory.release(frame, 1);
    overwrite(call, frame);
  } while (next < page.pages && !call.poll());
  page.bepoch = next * Page.BYTES;
  return next === page.pages;
}

/** Ends a call that `overwriteLargePage` stopped. Version 0 has no status for that: the SEAMCALL itself runs again. */
export function suspendOverwrite(call: Call): Status {
  return call.version === 0 ? call.divert(Outcome.INTERRUPTED) : Status.INTERRUPTED_RESUMABLE;
}

/** Checks that a mapped page is not one that TDH.MEM.PAGE.REMOVE has begun to overwrite. */
export function isIntact(call: Call, page: PamtEntry): boolean {
  if (page.type !== PageType.PR) return true;
  call.answer(Status.PAGE_METADATA_INCORRECT, Reg.RCX, "an interrupted TDH.MEM.PAGE.REMOVE has yet to finish");
  return false;
}
