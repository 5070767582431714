import { Feature } from "../../abi/features.js";
import { Mode } from "../../abi/locks.js";
import { BundleType, MAX_EXPORTS } from "../../abi/migration.js";
import { Reg } from "../../abi/registers.js";
import { OpState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { Attribute } from "../../abi/td-config.js";
import type { Call } from "../call.js";
import { virtualTsc } from "../cpu/tsc.js";
import { NO_ADDRESS } from "../page-operands.js";
import { TdField, VcpuField, VcpuSlot } from "../state/layout.js";
import type { Td } from "../state/td.js";
import { Association, associate, checkTd, lockTdr, lockVcpu } from "../td-operands.js";
import { listAddressOf } from "./host-list.js";
import { immutableSpecific, mbmdOperand } from "./mbmd.js";
import { S4State } from "./s4.js";
import { hasEnoughStreams, lockSession, sessionFlags, startSession, wantsS4 } from "./session.js";
import { isPageListInfo, lockStateStream, sendState, stateInputs } from "./state-bundle.js";
import { forwardStreams, StreamWord, streamFlag } from "./stream.js";

/** The shortest page lists that the leaves take. Each is longer than what is written. */
const enum MinPages {
  IMMUTABLE = 4,
  TD = 2,
  VCPU = 5,
  PARTITIONED_VCPU = 9,
}

const SYS_PAGES = 1;

/** TDH.EXPORT.STATE.IMMUTABLE: starts an export or a hibernation, with what cannot change while the TD runs on. */
export function exportStateImmutable(call: Call): Status {
  call.regs.clear(Reg.RDX);
  const td = lockSession(call, Reg.RCX, Mode.EXCLUSIVE, sessionFlags(call));
  const s4 = td && wantsS4(call);
  if (!td || s4 === null) return call.status;
  if (!s4 && !td.hasAttribute(Attribute.MIGRATABLE)) return Status.TD_NOT_MIGRATABLE;
  if (td.l2Vms > 0 && !call.has(Feature.PARTITIONED_TD_MIGRATION)) {
    return call.answer(Status.TD_NOT_MIGRATABLE, 0, "this module cannot export L2 VMs");
  }
  if (td.get(TdField.MIG_COUNT) !== 0) {
    return call.answer(Status.PREVIOUS_EXPORT_CLEANUP_INCOMPLETE, 0, "exported pages await TDH.EXPORT.RESTORE");
  }
  if (!hasEnoughStreams(call, td) || mbmdOperand(call) === NO_ADDRESS) return call.status;

  const specific = immutableSpecific(forwardStreams(td), SYS_PAGES);
  const status = exportState(call, BundleType.IMMUTABLE_STATE, specific, () => startExport(call, td, s4));
  if (status !== Status.SUCCESS) return status;
  td.set(TdField.DIRTY_COUNT, 0);
  td.opState = OpState.LIVE_EXPORT;
  return status;
}

function startExport(call: Call, td: Td, s4: boolean): boolean {
  if (!isPageListInfo(call, MinPages.IMMUTABLE) || listAddressOf(call, Reg.R9) === NO_ADDRESS) return false;
  if (!startSession(call, td, s4 ? S4State.EXPORT : null)) return false;
  if (td.get(TdField.EXPORT_COUNT) >>> 0 >= MAX_EXPORTS) {
    call.answer(Status.MAX_EXPORTS_EXCEEDED);
    return false;
  }
  td.add(TdField.EXPORT_COUNT, 1);
  return true;
}

/** TDH.EXPORT.STATE.TD: exports the mutable state of a paused TD. */
export function exportStateTd(call: Call): Status {
  call.regs.clear(Reg.RDX);
  const td = lockTdr(call, Reg.RCX, Mode.SHARED);
  if (!td || !checkTd(call, td, Mode.EXCLUSIVE)) return call.status;

  td.set64(TdField.VIRTUAL_TSC, virtualTsc(call.machine.clock, td));
  return exportState(call, BundleType.TD_STATE, 0n, () => isPageListInfo(call, MinPages.TD));
}

/** TDH.EXPORT.STATE.VP: exports a VCPU of a paused TD, once in a session. */
export function exportStateVp(call: Call): Status {
  const { td } = call;
  call.regs.clear(Reg.RDX);
  const vcpu = lockVcpu(call, Reg.RCX, Mode.EXCLUSIVE);
  if (!vcpu) return call.status;
  if (!vcpu.isComplete(td)) return Status.TDCX_NUM_INCORRECT;
  if (associate(call) === Association.REFUSED) return call.status;
  const session = td.get(TdField.EXPORT_COUNT);
  if (vcpu.get(VcpuSlot.LAST_EXPORT_COUNT) === session) return Status.VCPU_ALREADY_EXPORTED;

  const start = (): boolean => isPageListInfo(call, td.l2Vms > 0 ? MinPages.PARTITIONED_VCPU : MinPages.VCPU);
  const status = exportState(call, BundleType.VCPU_STATE, vcpu.get64(VcpuField.VCPU_INDEX), start);
  if (status !== Status.SUCCESS) return status;
  vcpu.set(VcpuSlot.LAST_EXPORT_COUNT, session);
  td.add(TdField.NUM_MIGRATED_VCPUS, 1);
  return status;
}

/** Starts a bundle if `start` agrees, or resumes one, and sends what it can. RDX counts the pages so far. */
function exportState(call: Call, type: BundleType, specific: bigint, start: () => boolean): Status {
  const stream = lockStateStream(call, type);
  if (!stream) return call.status;
  if (streamFlag(call)) {
    if (!stream.resume(stateInputs(call, type))) return call.status;
  } else {
    if (!start()) return call.status;
    stream.begin(TdField.MIG_ENC_WORKING_KEY);
    stream.startMessage(stream.newMbmd(stream.nextFields(type, specific)));
  }
  const status = sendState(call, stream);
  if (status === Status.SUCCESS || status === Status.INTERRUPTED_RESUMABLE) {
    call.regs.setNumber(Reg.RDX, stream.get(StreamWord.PAGES));
  }
  return status;
}
