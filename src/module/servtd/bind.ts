import { Mode } from "../../abi/locks.js";
import { Reg } from "../../abi/registers.js";
import { BindingState, ignoredTdInfoFields, SERVTD_ATTR_ALLOWED } from "../../abi/servtd.js";
import { isIn, OpStates } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { SHA384_BYTES } from "../../hw/sha384.js";
import type { Call } from "../call.js";
import { lockTdInfo } from "../mr/td-info.js";
import { NO_ADDRESS, sharedOperand } from "../page-operands.js";
import { TdField } from "../state/layout.js";
import { TD_LOCKS, type Td } from "../state/td.js";
import { checkTd, lockTd, lockTdr } from "../td-operands.js";
import { Binding, bindingHandle, returnUuid } from "./binding.js";

const HASH_ALIGNMENT = 64;
const CAN_SERVE = OpStates.ANY_FINALIZED & ~OpStates.IMPORT_IN_ORDER;

/** TDH.SERVTD.PREBIND: announces, by its hash, the service TD that will be bound. */
export function servtdPrebind(call: Call): Status {
  const td = lockTd(call, Reg.RCX, Mode.SHARED);
  if (!td) return call.status;
  const hash = sharedOperand(call, Reg.RDX, HASH_ALIGNMENT);
  if (hash === NO_ADDRESS) return call.status;
  const attributes = call.regs.get(Reg.R10);
  const binding = lockSlot(call, td, attributes);
  if (!binding) return call.status;
  if (binding.state === BindingState.BOUND) return Status.SERVTD_BOUND;

  announce(td, binding, attributes, call.memory.readShared(hash, new Uint8Array(SHA384_BYTES)));
  return Status.SUCCESS;
}

/** TDH.SERVTD.BIND: binds a service TD to a target, or lets another with the same hash take over. */
export function servtdBind(call: Call): Status {
  const status = bind(call, call.regs.get(Reg.R10));
  if (status !== Status.SUCCESS) {
    call.regs.clear(Reg.RCX);
    call.regs.clearRange(Reg.R10, Reg.R13);
  }
  return status;
}

function bind(call: Call, attributes: bigint): Status {
  const { regs } = call;
  if (regs.get(Reg.RCX) === regs.get(Reg.RDX)) return call.invalid(Reg.RDX, "a TD cannot serve itself");
  const target = lockTd(call, Reg.RCX, Mode.SHARED);
  if (!target) return call.status;
  const service = lockTdr(call, Reg.RDX, Mode.SHARED, 0, call.otherTd);
  if (!service || !checkTd(call, service, Mode.SHARED, CAN_SERVE)) return call.status;
  const binding = lockSlot(call, target, attributes);
  if (!binding) return call.status;
  const isFirst = binding.state === BindingState.NOT_BOUND;
  if (isFirst && isIn(target.opState, OpStates.ANY_FINALIZED)) {
    return call.answer(Status.OP_STATE_INCORRECT, 0, "an empty slot cannot be bound once the target is finalized");
  }
  if (!isFirst && binding.attributes !== attributes) return Status.SERVTD_ATTR_MISMATCH;
  const info = lockTdInfo(call, service, ignoredTdInfoFields(attributes));
  if (!info) return call.status;
  if (!isFirst && !binding.infoHash.equals(info.hash)) return Status.SERVTD_INFO_HASH_MISMATCH;

  if (isFirst) announce(target, binding, attributes, info.hash);
  binding.uuid.set(service.bytes(TdField.TD_UUID));
  binding.state = BindingState.BOUND;
  regs.set(Reg.RCX, bindingHandle(target, service));
  returnUuid(regs, target);
  return Status.SUCCESS;
}

/** Checks the slot, the type and the attributes, and locks the table. */
function lockSlot(call: Call, td: Td, attributes: bigint): Binding | null {
  if (!call.regs.isZero(Reg.R8)) call.invalid(Reg.R8, "the only slot is 0");
  else if (!call.regs.isZero(Reg.R9)) call.invalid(Reg.R9, "the only type is 0, a Migration TD");
  else if ((attributes & ~SERVTD_ATTR_ALLOWED) !== 0n) call.invalid(Reg.R10, "SERVTD_ATTR has reserved bits");
  else if (call.lock(td, TD_LOCKS.SERVTD, Mode.EXCLUSIVE)) return new Binding(td);
  return null;
}

function announce(td: Td, binding: Binding, attributes: bigint, hash: Uint8Array): void {
  if (binding.state === BindingState.NOT_BOUND) td.add(TdField.SERVTD_NUM, 1);
  binding.attributes = attributes;
  binding.infoHash.set(hash);
  binding.state = BindingState.PRE_BOUND;
}
