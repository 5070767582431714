import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { PageType } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { PHYSICAL_ADDRESS_BITS } from "../../hw/config.js";
import type { Call } from "../call.js";
import { lockPageAt } from "../page-operands.js";

/** TDH.PHYMEM.PAGE.WBINVD: flushes a free page's cache lines under one key id. No cache is modelled, so it only checks. */
export function phymemPageWbinvd(call: Call): Status {
  const { regs } = call;
  const hi = withoutKeyId(call, regs.hi(Reg.RCX));
  return lockPageAt(call, regs.lo(Reg.RCX), hi, Reg.RCX, PageType.NDA, Mode.SHARED) ? Status.SUCCESS : call.status;
}

/** For the upper word of an address. Its reserved bits stay, to be refused. */
function withoutKeyId({ machine }: Call, hi: number): number {
  return hi & ~((1 << (PHYSICAL_ADDRESS_BITS - 32)) - (1 << (machine.keyIdShift - 32)));
}
