import { frameOf } from "../../abi/addresses.js";
import { Feature } from "../../abi/features.js";
import { EntryStatus, Operation } from "../../abi/migration.js";
import { Operand } from "../../abi/operands.js";
import { Reg } from "../../abi/registers.js";
import { SeptStates } from "../../abi/sept-states.js";
import { OpState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { Access } from "../../checkpoint/checkpoint.js";
import type { Call } from "../call.js";
import { NO_ADDRESS } from "../page-operands.js";
import { TdField } from "../state/layout.js";
import { LIST_ENTRY_BYTES } from "./host-list.js";
import { exportedAttributes } from "./l2-attributes.js";
import type { MbmdFields } from "./mbmd.js";
import { lockMemoryBundle, type MemoryBundle, macListPages, runMemoryBundle, storeMac } from "./memory-bundle.js";
import { cancelExport, markExported } from "./sept-transitions.js";
import { StreamWord } from "./stream.js";

/** TDH.EXPORT.MEM: exports, or cancels the export of, up to 512 pages as one bundle. */
export function exportMem(call: Call): Status {
  const bundle = lockMemoryBundle(call, false);
  if (!bundle) return call.status;
  const { stream } = bundle;
  const start = (fields: MbmdFields): boolean => {
    stream.sendMbmd(bundle.mbmd, fields);
    return true;
  };
  const status = runMemoryBundle(call, bundle, TdField.MIG_ENC_WORKING_KEY, start, exportEntry);
  if (status !== Status.SUCCESS) return status;

  stream.add(StreamWord.MB_COUNTER, 1);
  call.regs.setNumber(Reg.RDX, 1 + macListPages(bundle) + stream.get(StreamWord.PAGES));
  return status;
}

function exportEntry(call: Call, bundle: MemoryBundle): boolean {
  const { gpas, buffers } = bundle;
  buffers.load(gpas.index);
  const status = gpas.operation === Operation.NOP ? gpas.skip() : changeEntry(call, bundle);
  // On success STATUS stays as the host left it.
  if (status === EntryStatus.SUCCESS) gpas.store();
  else gpas.report(status);
  if (status === EntryStatus.GPA_LIST_ENTRY_INVALID && !goesOnAfterErrors(call)) return false;
  return seal(call, bundle);
}

/** The modules that can migrate L2 VMs also no longer give up a bundle over a bad entry or buffer. */
function goesOnAfterErrors(call: Call): boolean {
  return call.has(Feature.PARTITIONED_TD_MIGRATION);
}

function changeEntry(call: Call, bundle: MemoryBundle): EntryStatus {
  const { td, gpas } = bundle;
  const { entry } = call;
  const locked = gpas.lockMapping();
  if (locked !== EntryStatus.SUCCESS) return locked;
  const isCancel = gpas.operation === Operation.CANCEL;
  const status = isCancel ? checkCancel(call, bundle) : checkExport(call, bundle);
  if (status !== EntryStatus.SUCCESS) return status;

  gpas.isPending = entry.is(SeptStates.ANY_PENDING);
  gpas.l2Map = entry.aliases;
  if (isCancel) {
    cancelExport(call, td, entry);
  } else {
    gpas.operation = bundle.inOrder && entry.is(SeptStates.ANY_EXPORTED) ? Operation.REMIGRATE : Operation.MIGRATE;
    markExported(call, td, entry);
  }
  return EntryStatus.SUCCESS;
}

function checkCancel({ entry }: Call, { gpas, inOrder }: MemoryBundle): EntryStatus {
  if (!inOrder) return EntryStatus.OP_STATE_INCORRECT;
  return entry.is(SeptStates.EXPORT_CANCEL_ALLOWED) ? EntryStatus.SUCCESS : gpas.wrongState();
}

function checkExport(call: Call, { td, gpas, buffers, inOrder }: MemoryBundle): EntryStatus {
  const { entry } = call;
  if (inOrder && entry.is(SeptStates.ANY_EXPORTED_AND_NON_DIRTY)) return gpas.wrongState();
  if (td.opState === OpState.LIVE_EXPORT) {
    if (!entry.is(SeptStates.LIVE_EXPORT_ALLOWED)) return gpas.wrongState();
    td.reach(Access.READ, TdField.BW_EPOCH);
    if (!td.epoch.isTracked(td.getNumber(TdField.BW_EPOCH))) return EntryStatus.TLB_TRACKING_NOT_DONE;
  }
  if (entry.is(SeptStates.ANY_PENDING)) return EntryStatus.SUCCESS;
  if (buffers.isInvalid) return EntryStatus.MIG_BUFFER_NOT_AVAILABLE;
  const isBad = goesOnAfterErrors(call) && buffers.buffer(call, Operand.MIG_BUFF_LIST_ENTRY) === NO_ADDRESS;
  return isBad ? EntryStatus.INVALID_MIGRATION_BUFFER_HPA : EntryStatus.SUCCESS;
}

/** Every entry uses an IV and gets a tag, which covers it as it was written back. */
function seal(call: Call, bundle: MemoryBundle): boolean {
  const { stream, gpas, buffers, attributes } = bundle;
  const { memory, entry } = call;
  stream.nextIv();
  const buffer = gpas.hasContents ? buffers.buffer(call, Operand.MIG_BUFF_LIST_ENTRY) : 0;
  if (buffer === NO_ADDRESS) return false;
  let plaintext = attributes ? exportedAttributes(call, bundle) : undefined;
  if (gpas.hasContents) {
    call.reachPage(Access.READ, entry.target);
    const contents = memory.bytesOf(entry.target);
    plaintext = plaintext ? Buffer.concat([plaintext, contents]) : contents;
  }

  const { ciphertext, tag } = stream.seal(gpas.bytes, plaintext);
  storeMac(call, bundle, tag);
  if (attributes) {
    attributes.load(gpas.index).bytes.set(ciphertext.subarray(0, LIST_ENTRY_BYTES));
    attributes.store();
  }
  if (gpas.hasContents) {
    memory.writeSharedPage(frameOf(buffer), attributes ? ciphertext.subarray(LIST_ENTRY_BYTES) : ciphertext);
    stream.add(StreamWord.PAGES, 1);
  } else {
    buffers.invalidate();
  }
  return true;
}
