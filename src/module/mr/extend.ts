import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { lockTdForGpa, refuseAt } from "../sept/operands.js";
import { CHUNK_BYTES, measureChunk } from "./mrtd.js";

/** TDH.MR.EXTEND: measures 256 bytes of a TD that is being built. */
export function mrExtend(call: Call): Status {
  const td = lockTdForGpa(call, Mode.EXCLUSIVE);
  if (!td) return call.status;
  const { entry } = call;
  if (entry.gpaLo % CHUNK_BYTES !== 0) return call.invalid(Reg.RCX, "the GPA is not aligned to 256 bytes");
  if (!td.isPrivate(entry.gpaHi)) return call.invalid(Reg.RCX, "the GPA is not a private one");
  entry.walk(td.septRoot(0), td.rootLevel);
  if (!entry.is(call.leaf.septStates)) return refuseAt(call, entry, Status.EPT_ENTRY_NOT_PRESENT);

  measureChunk(call, td, entry);
  return Status.SUCCESS;
}
