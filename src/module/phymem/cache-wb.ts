import { Feature } from "../../abi/features.js";
import { LockKind, Mode } from "../../abi/locks.js";
import { Operand } from "../../abi/operands.js";
import { Reg } from "../../abi/registers.js";
import { HkidState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { FIRST_PRIVATE_KEY_ID } from "../../hw/config.js";
import type { Call } from "../call.js";
import { lockKot } from "../kot.js";
import { domainOf, WriteBack } from "./write-back.js";

const CHUNKS = 4;

/** TDH.PHYMEM.CACHE.WB: writes this domain's caches back, for the key ids that were waiting when the cycle began. */
export function phymemCacheWb(call: Call): Status {
  if (call.has(Feature.SKIP_PHYMEM_CACHE_WB)) return Status.SUCCESS;
  const { kot } = call.sys;
  const command = call.regs.number(Reg.RCX);
  if (command > 1) return call.invalid(Reg.RCX, "the command must be 0 to start or 1 to resume");
  const domain = domainOf(call.machine.config, call.cpu.id);
  const cycle = new WriteBack(call.memory, domain);
  if (!call.lockWord(LockKind.WBT, Mode.EXCLUSIVE, cycle.frame, cycle.offset, cycle.frame, Operand.WBCACHE))
    return call.status;
  if (!lockKot(call, Mode.SHARED)) return call.status;
  const hkids = Array.from({ length: call.machine.config.keyIds }, (_, i) => FIRST_PRIVATE_KEY_ID + i);
  if (command === 0) {
    cycle.nextChunk = 0;
    const flushed = hkids.filter((hkid) => kot.state(hkid) === HkidState.FLUSHED);
    if (flushed.length === 0) return Status.NO_HKID_READY_TO_WBCACHE;
    cycle.setSnapshot(flushed);
  } else if (cycle.nextChunk === 0) {
    return Status.WBCACHE_RESUME_ERROR;
  }

  while (++cycle.nextChunk < CHUNKS) if (call.poll()) return Status.INTERRUPTED_RESUMABLE;
  cycle.nextChunk = 0;
  for (const hkid of hkids) if (cycle.isInSnapshot(hkid)) kot.writtenBack(hkid, domain);
  return Status.SUCCESS;
}
