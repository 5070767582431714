import { Page } from "../../abi/addresses.js";
import { Feature } from "../../abi/features.js";
import { Mode } from "../../abi/locks.js";
import { BundleType, ListFormat } from "../../abi/migration.js";
import { Reg } from "../../abi/registers.js";
import { isIn, OpStates } from "../../abi/states.js";
import { Status } from "../../abi/statuses.js";
import { GCM_TAG_BYTES } from "../../hw/aes-gcm.js";
import type { Call } from "../call.js";
import { NO_ADDRESS, sharedOperand } from "../page-operands.js";
import { type Slot, TdField } from "../state/layout.js";
import { TD_LOCKS, type Td } from "../state/td.js";
import { type GpaList, gpaListOperand } from "./gpa-list.js";
import { type PageList, pageListOperand } from "./host-list.js";
import { type MbmdFields, mbmdOperand, memorySpecific } from "./mbmd.js";
import { isS4 } from "./s4.js";
import { lockSession } from "./session.js";
import { forwardStreams, isStreamOperand, lockForwardStream, type Stream, streamFlag } from "./stream.js";

// What TDH.EXPORT.MEM and TDH.IMPORT.MEM share.

const MACS_PER_PAGE = Page.BYTES / GCM_TAG_BYTES;

export interface MemoryBundle {
  readonly td: Td;
  readonly stream: Stream;
  readonly inOrder: boolean;
  readonly gpas: GpaList;
  readonly buffers: PageList;
  /** The addresses of the two MAC lists. One that this call does not reach is not checked. */
  readonly macLists: readonly number[];
  /** Only with the list format that has L2 attributes. */
  readonly attributes: PageList | null;
  /** Only in an import that is not wholly in place. */
  readonly newPages: PageList | null;
  readonly mbmd: number;
  /** The registers that a resumption must repeat. */
  readonly inputs: readonly Reg[];
}

export function lockMemoryBundle(call: Call, importing: boolean): MemoryBundle | null {
  const td = lockSession(call, Reg.RDX, Mode.SHARED);
  if (!td) return null;
  const inOrder = isIn(td.opState, OpStates.EXPORT_IN_ORDER | OpStates.IMPORT_IN_ORDER);
  if (inOrder && isS4(td)) return call.fail(Status.OP_STATE_INCORRECT, 0, "in S4, memory follows the start token");
  const stream = isStreamOperand(call, forwardStreams(td), true) ? lockForwardStream(call, td) : null;
  if (!stream) return null;

  const maxFormat = call.has(Feature.PARTITIONED_TD_MIGRATION) ? ListFormat.GPA_AND_L2_ATTR : ListFormat.GPA_ONLY;
  const gpas = gpaListOperand(call, td, maxFormat);
  if (!gpas) return null;
  const hasAttributes = gpas.format === ListFormat.GPA_AND_L2_ATTR;
  if (!importing && !hasAttributes && td.l2Vms > 0) {
    return call.fail(Status.OPERAND_INVALID, Reg.RCX, "a TD with L2 VMs needs the list format with attributes");
  }
  const buffers = pageListOperand(call, Reg.R9);
  const macLists = buffers && macListOperands(call, gpas);
  if (!buffers || !macLists) return null;
  const hasNewPages = importing && !call.regs.isAllOnes(Reg.R13);
  const newPages = hasNewPages ? pageListOperand(call, Reg.R13) : null;
  if (hasNewPages && !newPages) return null;
  const attributes = hasAttributes ? pageListOperand(call, Reg.R14) : null;
  if (hasAttributes && !attributes) return null;
  const mbmd = mbmdOperand(call);
  if (mbmd === NO_ADDRESS || !call.lock(td, TD_LOCKS.SEPT_TREE, Mode.SHARED)) return null;

  const inputs = [Reg.RCX, Reg.R9, Reg.R11, Reg.R12];
  if (importing) inputs.push(Reg.R13);
  if (hasAttributes) inputs.push(Reg.R14);
  return { td, stream, inOrder, gpas, buffers, macLists, attributes, newPages, mbmd, inputs };
}

function macListOperands(call: Call, gpas: GpaList): number[] | null {
  const low = gpas.index < MACS_PER_PAGE ? sharedOperand(call, Reg.R11, Page.BYTES) : 0;
  if (low === NO_ADDRESS) return null;
  const high = gpas.last >= MACS_PER_PAGE ? sharedOperand(call, Reg.R12, Page.BYTES) : 0;
  return high === NO_ADDRESS ? null : [low, high];
}

const macQuads = new BigUint64Array(GCM_TAG_BYTES / 8);
const macBytes = new Uint8Array(macQuads.buffer);

/** The tag of the current entry, until the next call of this. */
export function loadMac({ memory }: Call, bundle: MemoryBundle): Uint8Array {
  const hpa = macAddress(bundle);
  macQuads[0] = memory.loadShared(hpa);
  macQuads[1] = memory.loadShared(hpa + 8);
  return macBytes;
}

export function storeMac({ memory }: Call, bundle: MemoryBundle, tag: Uint8Array): void {
  const hpa = macAddress(bundle);
  macBytes.set(tag);
  memory.storeShared(hpa, macQuads[0]);
  memory.storeShared(hpa + 8, macQuads[1]);
}

function macAddress({ gpas, macLists }: MemoryBundle): number {
  return macLists[Math.floor(gpas.index / MACS_PER_PAGE)] + (gpas.index % MACS_PER_PAGE) * GCM_TAG_BYTES;
}

export function macListPages({ gpas }: MemoryBundle): number {
  return Math.ceil((gpas.last + 1) / MACS_PER_PAGE);
}

/** Starts the bundle with `start`, or resumes it, and visits its entries until they end or an interrupt comes. */
export function runMemoryBundle(
  call: Call,
  bundle: MemoryBundle,
  workingKey: Slot,
  start: (fields: MbmdFields) => boolean,
  visit: (call: Call, bundle: MemoryBundle) => boolean,
): Status {
  const { td, stream, gpas } = bundle;
  const inputs = (): bigint[] => [td.get64(TdField.MIG_EPOCH), ...bundle.inputs.map((reg) => call.regs.get(reg))];
  if (streamFlag(call)) {
    if (!stream.resume(inputs())) return call.status;
  } else {
    if (gpas.index !== 0) return call.invalid(Reg.RCX, "a new bundle starts at entry 0");
    stream.begin(workingKey);
    if (!start(stream.nextFields(BundleType.MEMORY, memorySpecific(gpas.last + 1, gpas.format)))) return call.status;
  }

  const status = gpas.run(() => visit(call, bundle));
  if (status === Status.SUCCESS) td.add(TdField.TOTAL_MB_COUNT, 1);
  return status === Status.INTERRUPTED_RESUMABLE ? stream.suspend(inputs()) : status;
}
