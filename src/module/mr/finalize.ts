import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { OpState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { measureBindings } from "../servtd/binding.js";
import { TdField } from "../state/layout.js";
import { lockTd } from "../td-operands.js";
import { finishMrtd } from "./mrtd.js";

/** TDH.MR.FINALIZE: closes MRTD and lets the TD run. */
export function mrFinalize(call: Call): Status {
  const td = lockTd(call, Reg.RCX, Mode.EXCLUSIVE);
  if (!td) return call.status;
  if (td.get(TdField.NUM_VCPUS) === 0) return Status.NO_VCPUS;

  finishMrtd(call, td);
  measureBindings(td);
  td.opState = OpState.RUNNABLE;
  return Status.SUCCESS;
}
