import { Mode } from "../../abi/locks.js";
import { BundleType } from "../../abi/migration.js";
import { Reg } from "../../abi/registers.js";
import { OpState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { NO_ADDRESS } from "../page-operands.js";
import { TdField } from "../state/layout.js";
import type { Td } from "../state/td.js";
import { lockTd } from "../td-operands.js";
import { Mbmd, mbmdOperand } from "./mbmd.js";
import { abortImport, lockSession } from "./session.js";
import { isStreamOperand, lockBackwardStream, resetStreams, StreamWord } from "./stream.js";

/** TDH.EXPORT.ABORT: lets the source run again. After the start token, only on proof that the destination never will. */
export function exportAbort(call: Call): Status {
  const td = lockSession(call, Reg.RCX, Mode.EXCLUSIVE);
  if (!td || !isStreamOperand(call, 1, false)) return call.status;
  if (td.opState === OpState.POST_EXPORT) {
    if (!hasAbortToken(call, td)) return call.status;
  } else if (!call.regs.isZero(Reg.R8)) {
    return call.invalid(Reg.R8, "no abort token is taken before the start token");
  }

  resetStreams(td);
  td.opState = OpState.RUNNABLE;
  return Status.SUCCESS;
}

function hasAbortToken(call: Call, td: Td): boolean {
  const hpa = mbmdOperand(call);
  const stream = hpa === NO_ADDRESS ? null : lockBackwardStream(call, td);
  if (!stream) return false;
  stream.begin(TdField.MIG_DEC_WORKING_KEY);
  const token = Mbmd.read(call, hpa);
  const { counter, epoch } = token;
  return stream.receiveMbmd(token, { ...stream.nextFields(BundleType.ABORT_TOKEN, 0n), counter, epoch });
}

/** TDH.IMPORT.ABORT: fails the import and writes that proof. Its success has the FATAL flag. */
export function importAbort(call: Call): Status {
  const td = lockTd(call, Reg.RCX, Mode.EXCLUSIVE);
  if (!td || !isStreamOperand(call, 1, false)) return call.status;
  const hpa = mbmdOperand(call);
  const stream = hpa === NO_ADDRESS ? null : lockBackwardStream(call, td);
  if (!stream) return call.status;

  stream.begin(TdField.MIG_ENC_WORKING_KEY);
  stream.sendMbmd(hpa, { ...stream.nextFields(BundleType.ABORT_TOKEN, 0n), epoch: 0 });
  stream.add(StreamWord.MB_COUNTER, 1);
  return abortImport(call, td);
}
