import { Page } from "../../abi/addresses.js";
import { Context, NO_FIELD } from "../../abi/metadata/field-id.js";
import { BundleType, ListInfo } from "../../abi/migration.js";
import { Operand } from "../../abi/operands.js";
import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { NO_ADDRESS } from "../page-operands.js";
import { TdField } from "../state/layout.js";
import { lastEntryOf, listAddressOf, PageList } from "./host-list.js";
import { mbmdOperand } from "./mbmd.js";
import { FIRST_FIELD, FieldCursor, packPage, unpackPage } from "./state-fields.js";
import { forwardStreams, isStreamOperand, lockForwardStream, type Stream, StreamWord } from "./stream.js";

// The pages of the three kinds of state bundle, which are one GCM message. All progress is in the stream context.

/** Checks R10 and locks its stream. Only a VCPU has a choice of them. */
export function lockStateStream(call: Call, type: BundleType): Stream | null {
  const streams = type === BundleType.VCPU_STATE ? forwardStreams(call.td) : 1;
  return isStreamOperand(call, streams, true) ? lockForwardStream(call, call.td) : null;
}

/** Checks PAGE_LIST_INFO in R9, apart from its address. */
export function isPageListInfo(call: Call, minPages: number): boolean {
  const { regs } = call;
  if (((regs.lo(Reg.R9) & (Page.BYTES - 1)) | (regs.hi(Reg.R9) & ListInfo.HIGH_RESERVED)) !== 0) {
    call.invalid(Reg.R9, "reserved bits are set");
  } else if (lastEntryOf(call, Reg.R9) + 1 < minPages) {
    call.invalid(Reg.R9, `the list must have at least ${minPages} pages`);
  } else {
    return true;
  }
  return false;
}

/** What a resumption must repeat: the page list, and which VCPU it is. */
export function stateInputs(call: Call, type: BundleType): bigint[] {
  return [call.regs.get(Reg.R9), type === BundleType.VCPU_STATE ? BigInt(call.vcpu.frame) : 0n];
}

/**
 * Visits each page that is left, with a cursor at its first field, until `visit` returns true for the last or null for
 * an error. The immutable state begins with pages about the module, which have a table of their own.
 */
function eachPage(
  call: Call,
  stream: Stream,
  visit: (entry: PageList, cursor: FieldCursor, index: number) => boolean | null,
): Status {
  const hpa = listAddressOf(call, Reg.R9);
  if (hpa === NO_ADDRESS) return call.status;
  const list = new PageList(call.memory, hpa);
  const { type, sysPages } = stream.mbmd;
  const own = type === BundleType.VCPU_STATE ? Context.VCPU : Context.TD;
  const mutability = type === BundleType.IMMUTABLE_STATE ? "immutable" : "mutable";
  for (let index = stream.get(StreamWord.PAGES); ; index++) {
    if (index > lastEntryOf(call, Reg.R9))
      return call.answer(Status.METADATA_LIST_OVERFLOW, 0, "the list is too short");
    const from = index === sysPages ? FIRST_FIELD : stream.get64(StreamWord.NEXT_FIELD);
    const cursor = new FieldCursor(call, index < sysPages ? Context.GLOBAL : own, mutability, from);
    const isLast = visit(list.load(index), cursor, index);
    if (isLast === null) return call.status;
    stream.set64(StreamWord.NEXT_FIELD, cursor.id);
    stream.set(StreamWord.PAGES, index + 1);
    if (isLast) return Status.SUCCESS;
    if (call.poll()) return stream.suspend(stateInputs(call, type));
  }
}

/** Writes the pages, and at last the MBMD. */
export function sendState(call: Call, stream: Stream): Status {
  const message = stream.message();
  const status = eachPage(call, stream, (entry, cursor) => {
    const buffer = entry.buffer(call, Operand.MIG_BUFF_LIST_ENTRY);
    if (buffer === NO_ADDRESS) return null;
    call.memory.writeShared(buffer, message.encrypt(packPage(cursor)));
    return cursor.context !== Context.GLOBAL && cursor.id === NO_FIELD;
  });
  if (status !== Status.SUCCESS) return status;
  const hpa = mbmdOperand(call);
  if (hpa === NO_ADDRESS) return call.status;

  const { mbmd } = stream;
  mbmd.tag.set(message.finish());
  call.memory.writeShared(hpa, mbmd.bytes);
  stream.add(StreamWord.MB_COUNTER, 1);
  call.td.add(TdField.TOTAL_MB_COUNT, 1);
  return Status.SUCCESS;
}

/**
 * Reads every page of the list. The first error in the fields waits for the tag, so that tampering teaches the host
 * nothing about the plaintext, and then names its field in RCX.
 */
export function receiveState(call: Call, stream: Stream): Status {
  const message = stream.message();
  const status = eachPage(call, stream, (entry, cursor, index) => {
    const buffer = entry.buffer(call, Operand.PAGE);
    if (buffer === NO_ADDRESS) return null;
    const page = Buffer.from(message.decrypt(call.memory.readShared(buffer, new Uint8Array(Page.BYTES))));
    const isLast = index === lastEntryOf(call, Reg.R9);
    const error = stream.get(StreamWord.ERROR) === Status.SUCCESS ? unpackPage(cursor, page, isLast) : null;
    if (error !== null) {
      stream.set(StreamWord.ERROR, error.status);
      stream.set(StreamWord.ERROR_DETAILS, error.details);
      stream.set64(StreamWord.ERROR_FIELD, error.field);
    }
    return isLast;
  });
  if (status !== Status.SUCCESS) return status;
  if (!stream.mbmd.tag.equals(message.finish())) return call.answer(Status.INCORRECT_MBMD_MAC);

  call.regs.set(Reg.RCX, stream.get64(StreamWord.ERROR_FIELD));
  return call.answer(stream.get(StreamWord.ERROR), stream.get(StreamWord.ERROR_DETAILS));
}
