import { Mode } from "../../abi/locks.js";
import { StreamLimit } from "../../abi/migration.js";
import { Reg } from "../../abi/registers.js";
import { PageType } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { assignZeroedPage, lockFreePage } from "../page-operands.js";
import { TdField } from "../state/layout.js";
import { lockSession } from "./session.js";
import { linkStream } from "./stream.js";

/** TDH.MIG.STREAM.CREATE: adds a stream context. The first is the backward stream, for abort tokens. */
export function migStreamCreate(call: Call): Status {
  const td = lockSession(call, Reg.RDX, Mode.EXCLUSIVE);
  if (!td) return call.status;
  const streams = td.get(TdField.NUM_MIGS);
  if (streams === StreamLimit.MAX) return Status.MAX_MIGS_NUM_EXCEEDED;
  const page = lockFreePage(call, Reg.RCX);
  if (!page) return call.status;

  assignZeroedPage(call, td, page, PageType.TDCX);
  linkStream(td, streams, page.page);
  td.set(TdField.NUM_MIGS, streams + 1);
  return Status.SUCCESS;
}
