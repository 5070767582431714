import { Mode } from "../../abi/locks.js";
import { BundleType, OUT_OF_ORDER_EPOCH } from "../../abi/migration.js";
import { Reg } from "../../abi/registers.js";
import { OpState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { NO_ADDRESS } from "../page-operands.js";
import { TdField } from "../state/layout.js";
import type { Td } from "../state/td.js";
import { lockTd } from "../td-operands.js";
import { Mbmd, type MbmdFields, mbmdOperand } from "./mbmd.js";
import { isS4 } from "./s4.js";
import { abortImport, lockSession } from "./session.js";
import { isStreamOperand, lockForwardStream, type Stream, StreamWord, streamFlag } from "./stream.js";

/** TDH.EXPORT.TRACK: ends a migration epoch with a token. The last one, the start token, hands the TD over. */
export function exportTrack(call: Call): Status {
  const td = lockSession(call, Reg.RCX, Mode.EXCLUSIVE);
  if (!td || !isStreamOperand(call, 1, true)) return call.status;
  const stream = lockForwardStream(call, td);
  const hpa = stream ? mbmdOperand(call) : NO_ADDRESS;
  if (!stream || hpa === NO_ADDRESS) return call.status;
  const isStart = streamFlag(call);
  const epoch = isStart ? OUT_OF_ORDER_EPOCH : (td.get(TdField.MIG_EPOCH) >>> 0) + 1;
  if (isStart) {
    if (td.opState !== OpState.PAUSED_EXPORT) return call.answer(Status.OP_STATE_INCORRECT, 0, "the TD is not paused");
    if (td.get(TdField.DIRTY_COUNT) !== 0) return Status.EXPORTED_DIRTY_PAGES_REMAIN;
  } else {
    if (isS4(td)) return call.invalid(Reg.R10, "a hibernation has only the start token");
    if (epoch === OUT_OF_ORDER_EPOCH) return Status.MIGRATION_EPOCH_OVERFLOW;
  }

  stream.begin(TdField.MIG_ENC_WORKING_KEY);
  stream.sendMbmd(hpa, tokenFields(td, stream, epoch));
  enterEpoch(td, stream, epoch);
  if (isStart) td.opState = OpState.POST_EXPORT;
  return Status.SUCCESS;
}

/** TDH.IMPORT.TRACK: takes an epoch token, which shows that no bundle before it has been lost. */
export function importTrack(call: Call): Status {
  const td = lockTd(call, Reg.RCX, Mode.EXCLUSIVE);
  if (!td || !isStreamOperand(call, 1, false)) return call.status;
  const stream = lockForwardStream(call, td);
  const hpa = stream ? mbmdOperand(call) : NO_ADDRESS;
  if (!stream || hpa === NO_ADDRESS) return call.status;

  stream.begin(TdField.MIG_DEC_WORKING_KEY);
  const token = Mbmd.read(call, hpa);
  if (!isNextToken(call, td, stream, token)) return abortImport(call, td);
  enterEpoch(td, stream, token.epoch);
  if (token.epoch === OUT_OF_ORDER_EPOCH) td.opState = OpState.POST_IMPORT;
  return Status.SUCCESS;
}

function isNextToken(call: Call, td: Td, stream: Stream, token: Mbmd): boolean {
  const isStart = token.epoch === OUT_OF_ORDER_EPOCH;
  if (token.epoch <= td.get(TdField.MIG_EPOCH) >>> 0 || (isS4(td) && !isStart)) {
    call.answer(Status.INVALID_MBMD, 0, "the token's epoch cannot come next");
    return false;
  }
  if (!stream.receiveMbmd(token, tokenFields(td, stream, token.epoch))) return false;
  if (!isStart || td.get(TdField.NUM_MIGRATED_VCPUS) === td.get(TdField.NUM_VCPUS)) return true;
  call.answer(Status.SOME_VCPUS_NOT_MIGRATED);
  return false;
}

/** A token is the first bundle of its epoch, and counts itself in TOTAL_MB. */
function tokenFields(td: Td, stream: Stream, epoch: number): MbmdFields {
  return { ...stream.nextFields(BundleType.EPOCH_TOKEN, td.get64(TdField.TOTAL_MB_COUNT) + 1n), counter: 0, epoch };
}

/** The other streams' counters go on as they are. */
function enterEpoch(td: Td, stream: Stream, epoch: number): void {
  td.set(TdField.MIG_EPOCH, epoch);
  td.add(TdField.TOTAL_MB_COUNT, 1);
  stream.set(StreamWord.MB_COUNTER, 1);
}
