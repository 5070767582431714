import { Level, Page } from "../../abi/addresses.js";
import { EntryStatus, GpaEntryHigh, GpaEntryLow, ListFormat, ListInfo, Operation } from "../../abi/migration.js";
import { Operand } from "../../abi/operands.js";
import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import type { Call } from "../call.js";
import { NO_ADDRESS } from "../page-operands.js";
import type { Td } from "../state/td.js";
import { HostList, lastEntryOf, listAddressOf } from "./host-list.js";

/** Checks GPA_LIST_INFO in RCX. */
export function gpaListOperand(call: Call, td: Td, maxFormat = ListFormat.GPA_ONLY): GpaList | null {
  const format = call.regs.lo(Reg.RCX) & ListInfo.FORMAT;
  const first = (call.regs.lo(Reg.RCX) & ListInfo.FIRST_ENTRY) >> ListInfo.FIRST_ENTRY_SHIFT;
  const last = lastEntryOf(call, Reg.RCX);
  if (format > maxFormat) return call.fail(Status.OPERAND_INVALID, Reg.RCX, "the list format is not supported");
  if ((call.regs.hi(Reg.RCX) & ListInfo.HIGH_RESERVED) !== 0) {
    return call.fail(Status.OPERAND_INVALID, Reg.RCX, "reserved bits are set");
  }
  if (first > last) return call.fail(Status.OPERAND_INVALID, Reg.RCX, "FIRST_ENTRY is beyond LAST_ENTRY");
  const hpa = listAddressOf(call, Reg.RCX);
  return hpa === NO_ADDRESS ? null : new GpaList(call, td, hpa, format, first, last);
}

/** A GPA list, and the entry that the leaf has reached. */
export class GpaList extends HostList {
  private failures = 0;

  constructor(
    private readonly call: Call,
    private readonly td: Td,
    hpa: number,
    readonly format: ListFormat,
    public index: number,
    readonly last: number,
  ) {
    super(call.memory, hpa);
  }

  /**
   * The loop of the list leaves. `visit` returns false to end the call with `call.status`. Its locks last for one
   * entry. RCX follows the progress, and the status of a finished list counts this call's failed entries.
   */
  run(visit: () => boolean): Status {
    const { call } = this;
    const { locks, regs } = call;
    for (const mark = locks.mark; ; ) {
      this.load(this.index);
      if (!visit()) return call.status;
      locks.releaseTo(mark);
      const next = (++this.index << ListInfo.FIRST_ENTRY_SHIFT) & ListInfo.FIRST_ENTRY;
      regs.setWords(Reg.RCX, (regs.lo(Reg.RCX) & ~ListInfo.FIRST_ENTRY) | next, regs.hi(Reg.RCX));
      if (this.index > this.last) return call.answer(Status.SUCCESS, this.failures);
      if (call.poll()) return call.answer(Status.INTERRUPTED_RESUMABLE);
    }
  }

  get operation(): Operation {
    return (this.words[1] & GpaEntryHigh.OPERATION) >> GpaEntryHigh.OPERATION_SHIFT;
  }

  set operation(operation: Operation) {
    this.words[1] = (this.words[1] & ~GpaEntryHigh.OPERATION) | (operation << GpaEntryHigh.OPERATION_SHIFT);
  }

  get isPending(): boolean {
    return (this.words[0] & GpaEntryLow.PENDING) !== 0;
  }

  set isPending(pending: boolean) {
    this.words[0] = (this.words[0] & ~GpaEntryLow.PENDING) | (pending ? GpaEntryLow.PENDING : 0);
  }

  /** Bit n − 1 stands for L2 VM n. */
  get l2Map(): number {
    return (this.words[0] & GpaEntryLow.L2_MAP) >> GpaEntryLow.L2_MAP_SHIFT;
  }

  set l2Map(vms: number) {
    this.words[0] = (this.words[0] & ~GpaEntryLow.L2_MAP) | (vms << GpaEntryLow.L2_MAP_SHIFT);
  }

  /** Whether a page's contents travel with the entry. */
  get hasContents(): boolean {
    return this.isOdd && !this.isPending;
  }

  /** MIGRATE or REMIGRATE, which to BLOCKW and RESTORE are the same. */
  get isOdd(): boolean {
    return (this.operation & 1) !== 0;
  }

  /** Writes the entry back with a status. Any but SUCCESS makes it a NOP. */
  report(status: EntryStatus): void {
    if (status !== EntryStatus.SUCCESS) this.operation = Operation.NOP;
    if (status > EntryStatus.SKIPPED) this.failures++;
    this.words[1] = (this.words[1] & ~GpaEntryHigh.STATUS) | (status << GpaEntryHigh.STATUS_SHIFT);
    this.store();
  }

  /** Returns `entryStatus`, and leaves in the call the status that it has if this entry ends it. */
  refuse(entryStatus: EntryStatus, status: Status, reason = ""): EntryStatus {
    this.call.answer(status, Operand.GPA_LIST_ENTRY, reason);
    return entryStatus;
  }

  /** The status of an entry that asks for nothing. Its GPA is not checked. */
  skip(): EntryStatus {
    return this.isWellFormed ? EntryStatus.SKIPPED : this.malformed();
  }

  /** Checks the entry, walks to its GPA with `call.entry`, locks that and checks its state against the leaf table. */
  lockMapping(): EntryStatus {
    const { call, td } = this;
    const gpaHi = this.words[1] & GpaEntryHigh.GPA;
    if (!this.isWellFormed || !td.isPrivate(gpaHi)) return this.malformed();
    const entry = call.entry.aim(this.words[0] & -Page.BYTES, gpaHi, Level.SIZE_4K);
    if (!entry.walk(td.septRoot(0), td.rootLevel)) {
      return this.refuse(EntryStatus.SEPT_WALK_FAILED, Status.EPT_WALK_FAILED);
    }
    if (!call.lockEntry(entry, Operand.GPA_LIST_ENTRY)) return EntryStatus.SEPT_ENTRY_BUSY_HOST_PRIORITY;
    return entry.is(call.leaf.septStates) ? EntryStatus.SUCCESS : this.wrongState();
  }

  wrongState(): EntryStatus {
    return this.refuse(EntryStatus.SEPT_ENTRY_STATE_INCORRECT, Status.EPT_ENTRY_STATE_INCORRECT);
  }

  malformed(reason = "a list entry has a level, reserved bits or a GPA that is not private"): EntryStatus {
    return this.refuse(EntryStatus.GPA_LIST_ENTRY_INVALID, Status.OPERAND_INVALID, reason);
  }

  private get isWellFormed(): boolean {
    return ((this.words[0] & GpaEntryLow.MUST_BE_ZERO) | (this.words[1] & GpaEntryHigh.MUST_BE_ZERO)) === 0;
  }
}
