import { Page } from "../../abi/addresses.js";
import { LIST_HPA, ListInfo } from "../../abi/migration.js";
import type { Reg } from "../../abi/registers.js";
import type { Memory } from "../../hw/memory.js";
import type { Call, OperandId } from "../call.js";
import { NO_ADDRESS, sharedAddress, sharedAddressAt, sharedOperand } from "../page-operands.js";

export const LIST_ENTRY_BYTES = 8;

/** A page of 64-bit entries in the host's memory, and a copy of one of them: the host may change the page any time. */
export class HostList {
  readonly bytes: Uint8Array = new Uint8Array(LIST_ENTRY_BYTES);
  protected readonly words: Int32Array = new Int32Array(this.bytes.buffer);
  private readonly quad: BigUint64Array = new BigUint64Array(this.bytes.buffer);
  private at = 0;

  constructor(
    private readonly memory: Memory,
    private readonly hpa: number,
  ) {}

  load(index: number): this {
    this.at = this.hpa + index * LIST_ENTRY_BYTES;
    this.quad[0] = this.memory.loadShared(this.at);
    return this;
  }

  /** Writes the copy back. */
  store(): void {
    this.memory.storeShared(this.at, this.quad[0]);
  }
}

const INVALID = 1 << 31;

/** A list of host physical addresses: buffers, or new pages. */
export class PageList extends HostList {
  get lo(): number {
    return this.words[0];
  }

  get hi(): number {
    return this.words[1];
  }

  get isInvalid(): boolean {
    return (this.hi & INVALID) !== 0;
  }

  invalidate(): void {
    this.words[1] |= INVALID;
    this.store();
  }

  /** Checks the entry as the address of a shared page. */
  buffer(call: Call, operand: OperandId): number {
    return sharedAddressAt(call, this.lo, this.hi, Page.BYTES, operand);
  }
}

/** The list whose address `reg` holds, with nothing else. */
export function pageListOperand(call: Call, reg: Reg): PageList | null {
  const hpa = sharedOperand(call, reg, Page.BYTES);
  return hpa === NO_ADDRESS ? null : new PageList(call.memory, hpa);
}

/** Of GPA_LIST_INFO or PAGE_LIST_INFO. */
export function lastEntryOf(call: Call, reg: Reg): number {
  return call.regs.hi(reg) >>> ListInfo.HIGH_LAST_ENTRY_SHIFT;
}

/** Checks the address in GPA_LIST_INFO or PAGE_LIST_INFO. */
export function listAddressOf(call: Call, reg: Reg): number {
  return sharedAddress(call, call.regs.get(reg) & LIST_HPA, Page.BYTES, reg);
}
