import { hex } from "../../abi/addresses.js";
import { EntryStatus, GpaEntryHigh, LIST_HPA, Operation } from "../../abi/migration.js";
import { type Lp, type Operands, type Result, Violation } from "../../api/index.js";

/** The most entries in a list. */
export const LIST_ENTRIES = 512;

const OPERATION_SHIFT = BigInt(32 + GpaEntryHigh.OPERATION_SHIFT);

export function listEntries(gpas: readonly number[], operation: Operation = Operation.MIGRATE): BigUint64Array {
  return BigUint64Array.from(gpas, (gpa) => BigInt(gpa) | (BigInt(operation) << OPERATION_SHIFT));
}

export function decodeEntry(entry: bigint): { gpa: number; operation: Operation; status: EntryStatus } {
  const high = Number(entry >> 32n);
  return {
    gpa: Number(entry & LIST_HPA),
    operation: (high & GpaEntryHigh.OPERATION) >> GpaEntryHigh.OPERATION_SHIFT,
    status: (high & GpaEntryHigh.STATUS) >> GpaEntryHigh.STATUS_SHIFT,
  };
}

export function inLists<T>(items: readonly T[], length: number = LIST_ENTRIES): T[][] {
  return Array.from({ length: Math.ceil(items.length / length) }, (_, i) => items.slice(i * length, (i + 1) * length));
}

type ListLeaf = "TDH.EXPORT.BLOCKW" | "TDH.EXPORT.RESTORE" | "TDH.EXPORT.MEM" | "TDH.IMPORT.MEM";

/** Whether an entry was busy, rather than done. Any other failure is a finding. */
export function mustRepeat(leaf: ListLeaf, entry: bigint): boolean {
  const { gpa, status } = decodeEntry(entry);
  if (status === EntryStatus.SUCCESS) return false;
  if (status === EntryStatus.SEPT_ENTRY_BUSY_HOST_PRIORITY) return true;
  throw new Violation("fatal-status", `${leaf} gave GPA ${hex(gpa)} the entry status ${status}`);
}

/** Takes a list leaf to the end of its list. After an interruption, RCX says where to go on from. */
export function runThroughList(lp: Lp, leaf: ListLeaf, operands: Operands<ListLeaf>): Result {
  const hasStream = leaf.endsWith(".MEM");
  for (let next = operands; ; lp.relax()) {
    const result = lp.call(leaf, next);
    if (result.interrupted) next = { ...operands, rcx: lp.regs.rcx, ...(hasStream && { resume: true }) };
    else if (!result.busy) return result;
  }
}
