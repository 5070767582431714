import { Page } from "../../abi/addresses.js";
import { Reg } from "../../abi/registers.js";
import { isIn } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { mapGpa, Use } from "../guest/operands.js";
import { Outcome } from "../outcome.js";
import { readGlaListInfo, writeGlaListInfo } from "./gla-list-info.js";
import { NO_VM, vmOperand } from "./vm-operand.js";

// Both leaves act on the calling LP only.

/** TDG.VP.INVEPT: drops the translations of the L2 VMs that RCX has a bit for. */
export function invept(call: Call): Status {
  const { regs, td } = call;
  const vms = regs.lo(Reg.RCX);
  if (regs.number(Reg.RCX) >= 2 ** (td.l2Vms + 1) || isIn(0, vms))
    return call.invalid(Reg.RCX, "a bit stands for no L2 VM");

  for (let vm = 1; vm <= td.l2Vms; vm++) if (isIn(vm, vms)) call.cpu.tlb.flushVm(vm);
  return Status.SUCCESS;
}

/** In RCX. */
const LIST = 1;

/** TDG.VP.INVGLA: drops an L2 VM's translations of some linear addresses. A list is resumed through RDX. */
export function invgla(call: Call): Status {
  const { regs } = call;
  const vm = vmOperand(call, LIST);
  if (vm === NO_VM) return call.status;
  if (regs.lo(Reg.RCX) !== LIST)
    return flushEntry(call, vm, regs.get(Reg.RDX)) ? Status.SUCCESS : Status.GLA_NOT_CANONICAL;

  const info = readGlaListInfo(regs);
  if (!info) return call.invalid(Reg.RDX, "a reserved bit is set, or the list runs past its page");
  if (!call.td.isPrivate(info.gpaHi)) return call.invalid(Reg.RDX, "the list is not at a private GPA");
  const page = mapGpa(call, info.gpaLo, info.gpaHi, Use.READ);
  if (!page) return call.status;

  const list = new BigUint64Array(page.read(new Uint8Array(Page.BYTES)).buffer);
  let isInterrupted = false;
  while (info.next < info.end && !isInterrupted) {
    if (!flushEntry(call, vm, list[info.next++])) return Status.GLA_NOT_CANONICAL;
    isInterrupted = call.poll();
  }
  writeGlaListInfo(regs, info);
  return isInterrupted ? call.divert(Outcome.INTERRUPTED) : Status.SUCCESS;
}

const PAGE_SHIFT = 12n;
/** A canonical address has 57 bits, sign-extended. */
const CANONICAL_PAGES = 2 ** (56 - 12);

/** An entry is a page's address, with the number of further pages in its low bits. False if one is not canonical. */
function flushEntry(call: Call, vm: number, entry: bigint): boolean {
  const first = Number(BigInt.asIntN(64, entry) >> PAGE_SHIFT);
  const pages = Number(entry % BigInt(Page.BYTES)) + 1;
  if (first < -CANONICAL_PAGES) return false;
  call.cpu.tlb.flushRange(vm, first, pages);
  return first + pages <= CANONICAL_PAGES;
}
