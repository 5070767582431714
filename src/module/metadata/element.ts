import { NULL_PA, Page } from "../../abi/addresses.js";
import { Accessor } from "../../abi/metadata/field.js";
import { Context } from "../../abi/metadata/field-id.js";
import { Operand } from "../../abi/operands.js";
import { Status } from "../../abi/statuses.js";
import { Access } from "../../checkpoint/checkpoint.js";
import { baseOf } from "../../hw/memory.js";
import type { Call } from "../call.js";
import type { Td } from "../state/td.js";
import type { Entry } from "./rule.js";

/** Whose metadata is reached, and by whom. A VCPU is always `call.vcpu`. */
export interface Scope {
  readonly call: Call;
  readonly context: Context;
  readonly accessor: Accessor;
  readonly td: Td;
}

/** One element of a metadata field. `read` and `write` return null, with `call.status`, when they refuse. */
export class Element {
  /** What `load` saw last, which a TD-scope `store` must find still there. */
  private seen = 0n;

  constructor(
    readonly scope: Scope,
    readonly field: Entry,
    /** Counts elements from the start of the field, or of the array that it is in. */
    readonly index: number,
  ) {}

  get call(): Call {
    return this.scope.call;
  }

  get td(): Td {
    return this.scope.td;
  }

  get id(): bigint {
    const { id, fieldCode, codeStep, rule } = this.field;
    return id + BigInt((rule.codes?.codeOf(this.index) ?? fieldCode + this.index * codeStep) - fieldCode);
  }

  get isMigrating(): boolean {
    return this.scope.accessor === Accessor.MIGRATION;
  }

  /** A later element of the same field. */
  after(elements: number): Element {
    return new Element(this.scope, this.field, this.index + elements);
  }

  read(): bigint | null {
    const readable = this.field.readMasks[this.scope.accessor];
    if (readable === 0n) return this.call.fail(Status.METADATA_FIELD_NOT_READABLE);
    const status = this.field.rule.beforeRead?.(this) ?? Status.SUCCESS;
    return status === Status.SUCCESS ? this.value() & readable : this.refuse(status);
  }

  /** Writes the bits that `mask` selects, and returns the old value. */
  write(input: bigint, mask: bigint): bigint | null {
    const { rule, flags, readMasks, writeMasks } = this.field;
    const readable = readMasks[this.scope.accessor];
    const written = writeMasks[this.scope.accessor] & mask;
    if (written === 0n) return this.call.fail(Status.METADATA_FIELD_NOT_WRITABLE);
    const allowed = rule.beforeWrite?.(this, mask) ?? Status.SUCCESS;
    if (allowed !== Status.SUCCESS) return this.refuse(allowed);

    const old = this.value();
    // An address that is not set yet is all ones, and would otherwise keep them below its alignment.
    const base = old === NULL_PA && (flags.has("hpa") || flags.has("gpa")) ? 0n : old;
    if (((input ^ (base & readable)) & mask & ~written) !== 0n) {
      return this.refuse(this.notValid("it would change a read-only bit"));
    }
    const value = (base & ~written) | (input & written);
    const objection = rule.objection?.(this, value, old) ?? null;
    if (objection !== null) return this.refuse(this.notValid(objection));
    const status = rule.write ? rule.write(this, value) : this.store(value);
    return status === Status.SUCCESS ? old & readable : this.refuse(status);
  }

  /** The stored value. Other LPs write a TD's fields meanwhile; a VCPU's belong to the LP that it is associated with. */
  load(): bigint {
    if (this.scope.context === Context.VCPU) return this.call.vcpu.get64(this.field, this.index);
    const { field, index } = this;
    this.seen = field.stride === 1 ? BigInt(this.td.load(field, index) >>> 0) : Atomics.load(this.quad(Access.READ), 0);
    return this.seen;
  }

  /** Replaces what `load` gave. */
  store(value: bigint): Status {
    if (this.scope.context === Context.VCPU) this.call.vcpu.set64(this.field, value, this.index);
    else if (this.exchange(value) !== this.seen) {
      return this.call.answer(Status.OPERAND_BUSY, Operand.METADATA_FIELD, "another LP wrote the field meanwhile");
    }
    return Status.SUCCESS;
  }

  /** Stores a 64-bit TD-scope element, whatever it has come to hold since `load`. */
  overwrite(value: bigint): Status {
    Atomics.store(this.quad(Access.WRITE), 0, value);
    return Status.SUCCESS;
  }

  private value(): bigint {
    return BigInt(this.field.rule.value?.(this) ?? this.load());
  }

  private exchange(value: bigint): bigint {
    if (this.field.stride === 2) return Atomics.compareExchange(this.quad(Access.WRITE), 0, this.seen, value);
    return BigInt(this.td.compareExchange(this.field, Number(this.seen) | 0, Number(value) | 0, this.index) >>> 0);
  }

  /** Passes the checkpoint, and gives both words of a TD's element as one, so that nobody sees them torn. */
  private quad(access: Access): BigUint64Array {
    const frame = this.td.reach(access, this.field, this.index);
    const word = baseOf(frame) + ((this.field.at + 2 * this.index) % Page.WORDS);
    return new BigUint64Array(this.call.memory.wordsOf(frame).buffer, 4 * word, 1);
  }

  private notValid(reason: string): Status {
    return this.call.answer(Status.METADATA_FIELD_VALUE_NOT_VALID, 0, `${this.field.name}: ${reason}`);
  }

  /** Keeps the details that a rule has given its status. */
  private refuse(status: Status): null {
    return status === this.call.status ? null : this.call.fail(status);
  }
}
