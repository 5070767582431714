import { Mode } from "../../abi/locks.js";
import { Accessor } from "../../abi/metadata/field.js";
import { Context } from "../../abi/metadata/field-id.js";
import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import { Attribute } from "../../abi/td-config.js";
import type { Call } from "../call.js";
import { Association, associate, lockTd, lockVcpu } from "../td-operands.js";
import { Metadata } from "./metadata.js";

// How each kind of leaf gets at its metadata: its locks and its checks. Null comes with `call.status`.

export function hostGlobals(call: Call): Metadata | null {
  return call.lp.initialized ? new Metadata(call, Context.GLOBAL, Accessor.HOST) : call.fail(Status.SYSINITLP_NOT_DONE);
}

export function hostTd(call: Call): Metadata | null {
  return lockTd(call, Reg.RCX, Mode.SHARED) && new Metadata(call, Context.TD, hostOf(call));
}

/** The VCPU stays associated even if the field is then refused. */
export function hostVcpu(call: Call, allowDisabled: boolean): Metadata | null {
  const vcpu = lockVcpu(call, Reg.RCX, Mode.SHARED);
  if (!vcpu) return null;
  if (!vcpu.isComplete(call.td)) return call.fail(Status.TDCX_NUM_INCORRECT);
  if (associate(call, allowDisabled) === Association.REFUSED) return null;
  return new Metadata(call, Context.VCPU, hostOf(call));
}

function hostOf(call: Call): Accessor {
  return call.td.hasAttribute(Attribute.DEBUG) ? Accessor.DEBUG_HOST : Accessor.HOST;
}

export function guestGlobals(call: Call): Metadata {
  return new Metadata(call, Context.GLOBAL, Accessor.GUEST);
}

export function guestOwn(call: Call, context: Context.TD | Context.VCPU): Metadata | null {
  if (!call.regs.isZero(Reg.RCX)) return call.fail(Status.OPERAND_INVALID, Reg.RCX, "RCX is reserved");
  return new Metadata(call, context, Accessor.GUEST);
}
