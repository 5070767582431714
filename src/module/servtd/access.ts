import { Mode } from "../../abi/locks.js";
import { Accessor } from "../../abi/metadata/field.js";
import { Context } from "../../abi/metadata/field-id.js";
import { Operand } from "../../abi/operands.js";
import { Reg } from "../../abi/registers.js";
import { BindingState, ignoredTdInfoFields } from "../../abi/servtd.js";
import { LastTdExit, PageType } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { tdExit } from "../guest/td-exit.js";
import { Metadata } from "../metadata/metadata.js";
import { readField } from "../metadata/read.js";
import { writeField } from "../metadata/write.js";
import { lockTdInfo } from "../mr/td-info.js";
import { lockPageAt } from "../page-operands.js";
import { TdField } from "../state/layout.js";
import { TD_LOCKS, type Td } from "../state/td.js";
import { checkTd } from "../td-operands.js";
import { Binding, decodeHandle, isUuidGiven, returnUuid } from "./binding.js";

/** TDG.SERVTD.RD: reads a field of the TD that the caller is bound to. */
export function servtdRd(call: Call): Status {
  return withTarget(call, (metadata) => readField(call, metadata, true));
}

/** TDG.SERVTD.WR: writes one. */
export function servtdWr(call: Call): Status {
  return withTarget(call, (metadata) => writeField(call, metadata));
}

/** `access` also sets the outputs of a call that does not get as far as the target's fields. */
function withTarget(call: Call, access: (metadata: Metadata | null) => Status): Status {
  const { tdrLo, tdrHi, slot } = decodeHandle(call.regs.get(Reg.RCX), call.td);
  const trap = (status?: Status): Status => {
    if (status !== undefined) call.answer(status);
    access(null);
    return crossTdTrap(call, tdrLo, tdrHi);
  };
  if (slot !== 0) return access(call.fail(Status.OPERAND_INVALID, Reg.RCX, "the handle names a slot other than 0"));
  const tdr = lockPageAt(call, tdrLo, tdrHi, Operand.TDR, PageType.TDR, Mode.SHARED);
  const target = tdr && checkTd(call, call.otherTd.bind(tdr.page), Mode.SHARED);
  // As in Intel's module, a lock that is reserved for the host traps too.
  if (!target) return call.status === Status.OPERAND_BUSY ? access(null) : trap();
  if (!isTargetNamed(call, target) || !call.lock(target, TD_LOCKS.SERVTD, Mode.SHARED)) return access(null);

  const binding = new Binding(target);
  if (binding.state !== BindingState.BOUND) return trap(Status.SERVTD_NOT_BOUND);
  if (!binding.uuid.equals(call.td.bytes(TdField.TD_UUID))) return trap(Status.SERVTD_UUID_MISMATCH);
  const info = lockTdInfo(call, call.td, ignoredTdInfoFields(binding.attributes));
  if (!info) return access(null);
  if (!binding.infoHash.equals(info.hash)) return trap(Status.SERVTD_INFO_HASH_MISMATCH);
  return access(new Metadata(call, Context.TD, Accessor.MIGRATION_TD, target));
}

/** An import changes the target's UUID. A caller that gives the old one is told the new. */
function isTargetNamed(call: Call, target: Td): boolean {
  if (isUuidGiven(call.regs, target, TdField.TD_UUID)) return true;
  const isOld = isUuidGiven(call.regs, target, TdField.PRE_IMPORT_UUID);
  if (isOld) returnUuid(call.regs, target);
  call.answer(isOld ? Status.TARGET_UUID_UPDATED : Status.TARGET_UUID_MISMATCH);
  return false;
}

/** Tells the host of `call.status`, which the guest gets too when it is entered again. */
function crossTdTrap(call: Call, tdrLo: number, tdrHi: number): Status {
  const { regs, status, details } = call;
  regs.setWords(Reg.RAX, details, status);
  const exit = tdExit(call, LastTdExit.ASYNC_TRAP, Status.CROSS_TD_TRAP, 0);
  regs.setWords(Reg.RDX, details, status);
  regs.setWords(Reg.R8, tdrLo, tdrHi);
  return exit;
}
