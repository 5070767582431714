import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { OpState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { TdField } from "../state/layout.js";
import { lockTd } from "../td-operands.js";
import { isPastReplay } from "./s4.js";

/** TDH.IMPORT.COMMIT: lets the TD run while the rest of its memory arrives. */
export function importCommit(call: Call): Status {
  return release(call, OpState.LIVE_IMPORT);
}

/** TDH.IMPORT.END: ends the session, and lets the TD run if it could not yet. */
export function importEnd(call: Call): Status {
  return release(call, OpState.RUNNABLE);
}

/** No abort token can be made after this, so the source stays stopped. */
function release(call: Call, state: OpState): Status {
  const td = lockTd(call, Reg.RCX, Mode.EXCLUSIVE);
  if (!td || !isPastReplay(call, td)) return call.status;

  if (td.opState === OpState.POST_IMPORT) td.add(TdField.IMPORT_COUNT, 1);
  td.opState = state;
  return Status.SUCCESS;
}
