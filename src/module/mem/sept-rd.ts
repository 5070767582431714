import { Level } from "../../abi/addresses.js";
import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import { Attribute } from "../../abi/td-config.js";
import type { Call } from "../call.js";
import { reportAttributes } from "../sept/aliases.js";
import { hasTdrFlag, lockMapping, lockTdForGpa, reportEntry } from "../sept/operands.js";

const READ_L2_ATTR = 1;

/** TDH.MEM.SEPT.RD: returns an entry's content, level and state, and for a debug TD the attributes of its aliases. */
export function memSeptRd(call: Call): Status {
  const readL2Attr = hasTdrFlag(call, READ_L2_ATTR);
  const td = lockTdForGpa(call, Mode.SHARED, READ_L2_ATTR);
  if (!td) return call.status;
  if (readL2Attr && !td.hasAttribute(Attribute.DEBUG))
    return call.invalid(Reg.RDX, "only a debug TD shows L2 attributes");
  const entry = lockMapping(call, td, Level.SIZE_4K, td.rootLevel, Mode.SHARED);
  if (!entry) return call.status;

  reportEntry(call, entry);
  if (readL2Attr) reportAttributes(call, td, entry, Reg.R8);
  return Status.SUCCESS;
}
