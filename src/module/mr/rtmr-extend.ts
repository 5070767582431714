import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import { SHA384_BYTES, sha384 } from "../../hw/sha384.js";
import type { Call } from "../call.js";
import { mapOperand, Use } from "../guest/operands.js";
import { TdSlot } from "../state/layout.js";
import { TD_LOCKS } from "../state/td.js";
import { RTMRS, rtmrBytes } from "./td-info.js";

const ALIGNMENT = 64;

/** TDG.MR.RTMR.EXTEND: hashes 48 bytes into a run-time measurement register. */
export function mrRtmrExtend(call: Call): Status {
  const { td } = call;
  const extension = mapOperand(call, Reg.RCX, ALIGNMENT, Use.READ)?.read(new Uint8Array(SHA384_BYTES));
  if (!extension) return call.status;
  const index = call.regs.number(Reg.RDX);
  if (index >= RTMRS) return call.invalid(Reg.RDX, "there are four RTMRs");
  if (!call.lock(td, TD_LOCKS.RTMR, Mode.EXCLUSIVE)) return call.status;

  const rtmr = rtmrBytes(td, index);
  rtmr.set(sha384(Buffer.concat([rtmr, extension])));
  td.set(TdSlot.TEE_INFO_HASH_VALID, 0);
  return Status.SUCCESS;
}
