import { Mode } from "../../abi/locks.js";
import { BundleType } from "../../abi/migration.js";
import { Reg } from "../../abi/registers.js";
import { OpState, VcpuState } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { startVirtualTsc } from "../cpu/tsc.js";
import { setUpVcpu } from "../cpu/vcpu-setup.js";
import { NO_ADDRESS } from "../page-operands.js";
import { TdField, VcpuField } from "../state/layout.js";
import { NOT_ASSOCIATED } from "../state/vcpu.js";
import { associateNewVcpu, lockTd, lockVcpu } from "../td-operands.js";
import { clearOptionalFields, completeImportedTd } from "./imported-td.js";
import { immutableSpecific, Mbmd, mbmdOperand } from "./mbmd.js";
import { S4State } from "./s4.js";
import { abortImport, hasEnoughStreams, sessionFlags, startSession, wantsS4 } from "./session.js";
import { isPageListInfo, lockStateStream, receiveState, stateInputs } from "./state-bundle.js";
import { forwardStreams, type Stream, StreamWord, streamFlag } from "./stream.js";

/** The shortest page lists that the leaves take. The immutable state's pages about the module come on top. */
const enum MinPages {
  IMMUTABLE = 2,
  TD = 1,
  VCPU = 4,
}

/** TDH.IMPORT.STATE.IMMUTABLE: starts an import or a resumption, and takes the place of TDH.MNG.INIT. */
export function importStateImmutable(call: Call): Status {
  const td = lockTd(call, Reg.RCX, Mode.EXCLUSIVE, sessionFlags(call));
  const s4 = td && wantsS4(call);
  const stream = td && s4 !== null && hasEnoughStreams(call, td) && lockStateStream(call, BundleType.IMMUTABLE_STATE);
  return withOutputs(call, () => {
    if (!td || !stream) return call.status;
    if (streamFlag(call)) {
      if (!resume(call, stream, BundleType.IMMUTABLE_STATE)) return call.status;
    } else {
      if (!startSession(call, td, s4 ? S4State.IMPORT : null)) return call.status;
      if (!start(call, stream, BundleType.IMMUTABLE_STATE)) return abortImport(call, td);
      clearOptionalFields(td);
    }
    return receive(call, stream, MinPages.IMMUTABLE, () => {
      const status = completeImportedTd(call, td);
      if (status === Status.SUCCESS) td.opState = OpState.MEMORY_IMPORT;
      return status;
    });
  });
}

/** TDH.IMPORT.STATE.TD: imports the TD's mutable state. Its VCPUs can be created after this. */
export function importStateTd(call: Call): Status {
  const td = lockTd(call, Reg.RCX, Mode.EXCLUSIVE);
  const stream = td && lockStateStream(call, BundleType.TD_STATE);
  return withOutputs(call, () => {
    if (!td || !stream) return call.status;
    if (streamFlag(call)) {
      if (!resume(call, stream, BundleType.TD_STATE)) return call.status;
    } else if (!start(call, stream, BundleType.TD_STATE)) {
      return abortImport(call, td);
    }
    return receive(call, stream, MinPages.TD, () => {
      startVirtualTsc(call.machine.clock, td, td.get64(TdField.VIRTUAL_TSC));
      td.opState = OpState.STATE_IMPORT;
      return Status.SUCCESS;
    });
  });
}

/** TDH.IMPORT.STATE.VP: imports a VCPU, in place of TDH.VP.INIT. */
export function importStateVp(call: Call): Status {
  const { td } = call;
  const vcpu = lockVcpu(call, Reg.RCX, Mode.EXCLUSIVE);
  return withOutputs(call, () => {
    if (!vcpu) return call.status;
    if (!vcpu.isComplete(td)) return Status.TDCX_NUM_INCORRECT;
    const stream = lockStateStream(call, BundleType.VCPU_STATE);
    if (!stream) return call.status;
    if (streamFlag(call)) {
      if (!stream.initialized) return call.answer(Status.INVALID_RESUMPTION, 0, "the stream has not been used");
      if (!resume(call, stream, BundleType.VCPU_STATE)) return call.status;
      if (!reassociate(call)) return abortImport(call, td);
    } else if (!startVcpu(call, stream)) {
      return abortImport(call, td);
    }
    return receive(call, stream, MinPages.VCPU, () => {
      if (td.add(TdField.NUM_MIGRATED_VCPUS, 1) >= td.get(TdField.NUM_VCPUS)) return Status.ALL_VCPUS_IMPORTED;
      if (vcpu.state === VcpuState.IMPORT) vcpu.state = VcpuState.READY;
      return Status.SUCCESS;
    });
  });
}

/** The VCPU stays associated even if its bundle is refused, so tearing the TD down takes a TDH.VP.FLUSH. */
function startVcpu(call: Call, stream: Stream): boolean {
  if (call.vcpu.state !== VcpuState.UNINITIALIZED) {
    call.answer(Status.VCPU_STATE_INCORRECT, 0, "an import into this VCPU has begun before");
    return false;
  }
  setUpVcpu(call);
  associateNewVcpu(call);
  call.vcpu.state = VcpuState.IMPORT;
  return start(call, stream, BundleType.VCPU_STATE);
}

/** An interrupted VCPU can go on on another LP only after TDH.VP.FLUSH. */
function reassociate(call: Call): boolean {
  if (call.vcpu.get(VcpuField.ASSOC_LPID) === NOT_ASSOCIATED) associateNewVcpu(call);
  if (call.vcpu.get(VcpuField.ASSOC_LPID) === call.cpu.id) return true;
  call.answer(Status.VCPU_ASSOCIATED, 0, "the import began on another LP, and no TDH.VP.FLUSH ran there");
  return false;
}

/** RCX and RDX are 0 unless `body` names a field, or is interrupted and so must be called again. */
function withOutputs(call: Call, body: () => Status): Status {
  const { regs } = call;
  const [rcx, rdx] = [regs.get(Reg.RCX), regs.get(Reg.RDX)];
  regs.clearRange(Reg.RCX, Reg.RDX);
  const status = body();
  if (status === Status.INTERRUPTED_RESUMABLE) {
    regs.set(Reg.RCX, rcx);
    regs.set(Reg.RDX, rdx);
  }
  return status;
}

function resume(call: Call, stream: Stream, type: BundleType): boolean {
  return stream.resume(stateInputs(call, type), () => abortImport(call, call.td));
}

/** Reads the MBMD and checks its fields. Its tag covers the pages too, so that must wait. */
function start(call: Call, stream: Stream, type: BundleType): boolean {
  stream.begin(TdField.MIG_DEC_WORKING_KEY);
  const hpa = mbmdOperand(call);
  if (hpa === NO_ADDRESS) return false;
  const mbmd = Mbmd.read(call, hpa);
  const isImmutable = type === BundleType.IMMUTABLE_STATE;
  const vcpuIndex = type === BundleType.VCPU_STATE ? BigInt(mbmd.count) : 0n;
  const specific = isImmutable ? immutableSpecific(mbmd.count, Math.max(mbmd.sysPages, 1)) : vcpuIndex;
  if (!mbmd.says(call, stream.nextFields(type, specific))) return false;
  if (isImmutable && mbmd.count > forwardStreams(call.td)) {
    call.answer(Status.NUM_MIGS_HIGHER_THAN_CREATED, 0, `the source has ${mbmd.count} forward streams`);
    return false;
  }
  stream.startMessage(mbmd);
  // A bundle that is abandoned has used up its number, and so cannot be offered again.
  stream.add(StreamWord.MB_COUNTER, 1);
  return true;
}

/** Reads what it can, and calls `complete` once all is there and authentic. Any error ends the import. */
function receive(call: Call, stream: Stream, minPages: number, complete: () => Status): Status {
  if (!isPageListInfo(call, stream.mbmd.sysPages + minPages)) return abortImport(call, call.td);
  const received = receiveState(call, stream);
  const status = received === Status.SUCCESS ? complete() : received;
  if (status === Status.SUCCESS) call.td.add(TdField.TOTAL_MB_COUNT, 1);
  if (status === Status.SUCCESS || status === Status.INTERRUPTED_RESUMABLE) return status;
  if (status !== call.status) call.answer(status);
  return abortImport(call, call.td);
}
