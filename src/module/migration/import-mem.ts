import { frameOf, Level, Page } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { EntryStatus, Operation } from "../../abi/migration.js";
import { Operand } from "../../abi/operands.js";
import { SeptState, SeptStates } from "../../abi/sept-states.js";
import { isIn, PageType } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { Access } from "../../checkpoint/checkpoint.js";
import type { Call } from "../call.js";
import { assignPage, freePage, lockPageAt, lockPageToFree, NO_ADDRESS } from "../page-operands.js";
import { freeAliases } from "../sept/aliases.js";
import { TdField } from "../state/layout.js";
import type { PamtEntry } from "../state/pamt.js";
import type { Td } from "../state/td.js";
import { LIST_ENTRY_BYTES } from "./host-list.js";
import { checkAttributes, createAliases } from "./l2-attributes.js";
import { Mbmd, type MbmdFields } from "./mbmd.js";
import { loadMac, lockMemoryBundle, type MemoryBundle, runMemoryBundle } from "./memory-bundle.js";
import { abortImport } from "./session.js";
import { StreamWord } from "./stream.js";

/** Out of order, these leave a gap that the same bundle can fill later. Any other failure ends the import. */
const SURVIVABLE =
  (1 << EntryStatus.SEPT_WALK_FAILED) |
  (1 << EntryStatus.SEPT_ENTRY_BUSY_HOST_PRIORITY) |
  (1 << EntryStatus.SEPT_ENTRY_STATE_INCORRECT) |
  (1 << EntryStatus.NEW_PAGE_NOT_AVAILABLE) |
  (1 << EntryStatus.L2_SEPT_WALK_FAILED);

/** TDH.IMPORT.MEM: imports a bundle of up to 512 pages. A bad MBMD refuses the bundle and leaves the session alone. */
export function importMem(call: Call): Status {
  const bundle = lockMemoryBundle(call, true);
  if (!bundle) return call.status;
  const { stream } = bundle;
  const start = (fields: MbmdFields): boolean => {
    const mbmd = Mbmd.read(call, bundle.mbmd);
    if (!stream.receiveMbmd(mbmd, bundle.inOrder ? fields : { ...fields, counter: mbmd.counter })) return false;
    stream.add(StreamWord.MB_COUNTER, 1);
    return true;
  };
  return runMemoryBundle(call, bundle, TdField.MIG_DEC_WORKING_KEY, start, importEntry);
}

function importEntry(call: Call, bundle: MemoryBundle): boolean {
  const { gpas, newPages } = bundle;
  bundle.stream.nextIv();
  newPages?.load(gpas.index);
  const status = gpas.operation === Operation.NOP ? importNop(call, bundle) : changeEntry(call, bundle);
  if (status === EntryStatus.SUCCESS) return true;
  gpas.report(status);
  newPages?.invalidate();
  if (status === EntryStatus.SKIPPED) return true;
  if (!bundle.inOrder && isIn(status, SURVIVABLE) && call.status !== Status.OPERAND_INVALID) return true;
  abortImport(call, bundle.td);
  return false;
}

function importNop(call: Call, bundle: MemoryBundle): EntryStatus {
  return open(call, bundle) === null ? EntryStatus.INVALID_PAGE_MAC : bundle.gpas.skip();
}

function changeEntry(call: Call, bundle: MemoryBundle): EntryStatus {
  const { gpas, buffers } = bundle;
  const locked = gpas.lockMapping();
  if (locked !== EntryStatus.SUCCESS) return locked;
  const { operation } = gpas;
  if (!bundle.inOrder && operation !== Operation.MIGRATE) {
    call.answer(Status.OP_STATE_INCORRECT, 0, "out of order, the only operation is MIGRATE");
    return EntryStatus.OP_STATE_INCORRECT;
  }
  if (operation === Operation.CANCEL) return cancel(call, bundle);
  buffers.load(gpas.index);
  const buffer = gpas.hasContents ? buffers.buffer(call, Operand.MIG_BUFF_LIST_ENTRY) : 0;
  if (buffer === NO_ADDRESS) return EntryStatus.MIG_BUFFER_NOT_AVAILABLE;
  return operation === Operation.MIGRATE ? migrate(call, bundle, buffer) : remigrate(call, bundle, buffer);
}

function migrate(call: Call, bundle: MemoryBundle, buffer: number): EntryStatus {
  const { td, gpas, newPages } = bundle;
  const { entry } = call;
  if (!entry.is(SeptStates.FIRST_TIME_IMPORT_ALLOWED)) return gpas.wrongState();
  if (entry.state === SeptState.REMOVED && entry.removedEpoch >= currentEpoch(td)) {
    return gpas.refuse(EntryStatus.DISALLOWED_IMPORT_OVER_REMOVED, Status.DISALLOWED_IMPORT_OVER_REMOVED);
  }
  const source = newPages === null || newPages.isInvalid ? bundle.buffers : newPages;
  if (source.isInvalid) {
    call.invalid(Operand.MIG_BUFF_LIST_ENTRY, "a pending page needs a new page or a buffer to become one");
    return EntryStatus.MIG_BUFFER_NOT_AVAILABLE;
  }
  const page = lockPageAt(call, source.lo, source.hi, Operand.NEW_PAGE_LIST_ENTRY, PageType.NDA, Mode.EXCLUSIVE);
  if (!page) return EntryStatus.NEW_PAGE_NOT_AVAILABLE;
  return place(call, bundle, buffer, page);
}

function remigrate(call: Call, bundle: MemoryBundle, buffer: number): EntryStatus {
  const { td, gpas } = bundle;
  const { entry } = call;
  if (!entry.is(SeptStates.RE_IMPORT_ALLOWED)) return gpas.wrongState();
  if (gpas.isPending && entry.state === SeptState.MAPPED) {
    return gpas.refuse(EntryStatus.SEPT_ENTRY_STATE_INCORRECT, Status.IMPORT_MISMATCH, "the page had been accepted");
  }
  // The entry's lock covers the page's BEPOCH.
  const page = call.pamtView().bind(entry.target, Level.SIZE_4K);
  return isFromEarlierEpoch(td, page) ? place(call, bundle, buffer, page) : sentTwice(bundle);
}

/** Decrypts the entry, and only then gives `page` its contents and maps it: it may be the buffer itself. */
function place(call: Call, bundle: MemoryBundle, buffer: number, page: PamtEntry): EntryStatus {
  const { td, gpas } = bundle;
  const { entry } = call;
  const plaintext = open(call, bundle, buffer);
  if (plaintext === null) return EntryStatus.INVALID_PAGE_MAC;
  const attributes = bundle.attributes && plaintext;
  const status = checkAttributes(call, bundle, attributes);
  if (status !== EntryStatus.SUCCESS) return status;

  if (gpas.hasContents) {
    call.reachPage(Access.WRITE, page.page);
    call.memory.install(page.page, td.hkid, attributes ? plaintext.subarray(LIST_ENTRY_BYTES) : plaintext);
  }
  if (gpas.operation === Operation.MIGRATE) assignPage(td, page, PageType.REG);
  page.recordImport(td.get(TdField.EXPORT_COUNT), currentEpoch(td));
  freeAliases(call, td, entry);
  entry.rebuild(gpas.isPending ? SeptState.PENDING : SeptState.MAPPED, page.page);
  createAliases(call, td, attributes);
  entry.storeAndUnlock(call.locks);
  return EntryStatus.SUCCESS;
}

function cancel(call: Call, bundle: MemoryBundle): EntryStatus {
  const { td, gpas } = bundle;
  const { entry } = call;
  if (!entry.is(SeptStates.IMPORT_CANCEL_ALLOWED)) return gpas.wrongState();
  if (open(call, bundle) === null) return EntryStatus.INVALID_PAGE_MAC;
  const page = lockPageToFree(call, entry.target, Level.SIZE_4K, Operand.GPA_LIST_ENTRY);
  if (!page) return EntryStatus.TD_PAGE_BUSY_HOST_PRIORITY;
  if (!isFromEarlierEpoch(td, page)) return sentTwice(bundle);

  freeAliases(call, td, entry);
  entry.rebuild(SeptState.REMOVED, page.page).removedEpoch = currentEpoch(td);
  entry.storeAndUnlock(call.locks);
  freePage(call, td, page);
  return EntryStatus.SUCCESS;
}

/** The host could change its buffers between their decryption and their authentication, so both work on a copy. */
const message = new Uint8Array(LIST_ENTRY_BYTES + Page.BYTES);
const contents = message.subarray(LIST_ENTRY_BYTES);

/** Checks the entry's tag, and returns its L2 attributes and its contents, as far as it has them. */
function open(call: Call, bundle: MemoryBundle, buffer = 0): Uint8Array | null {
  const { gpas, attributes } = bundle;
  let ciphertext = attributes?.load(gpas.index).bytes;
  if (gpas.hasContents) {
    if (ciphertext) message.set(ciphertext);
    call.memory.readSharedPage(frameOf(buffer), contents);
    ciphertext = ciphertext ? message : contents;
  }
  const plaintext = bundle.stream.open(gpas.bytes, loadMac(call, bundle), ciphertext);
  return plaintext ?? call.fail(Status.INVALID_PAGE_MAC, Operand.GPA_LIST_ENTRY);
}

function sentTwice({ gpas }: MemoryBundle): EntryStatus {
  return gpas.refuse(EntryStatus.MIGRATED_IN_CURRENT_EPOCH, Status.MIGRATED_IN_CURRENT_EPOCH);
}

function currentEpoch(td: Td): number {
  return td.get(TdField.MIG_EPOCH) >>> 0;
}

function isFromEarlierEpoch(td: Td, page: PamtEntry): boolean {
  return BigInt.asUintN(32, page.bepoch64) < currentEpoch(td);
}
