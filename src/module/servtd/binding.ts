import { addressOf } from "../../abi/addresses.js";
import { Reg } from "../../abi/registers.js";
import { BindingEntry, BindingState } from "../../abi/servtd.js";
import type { Registers } from "../../hw/registers.js";
import { sha384 } from "../../hw/sha384.js";
import { type Slot, TdField } from "../state/layout.js";
import type { Td } from "../state/td.js";

/** A view of a TD's one binding slot. Its type is always 0, that of a Migration TD. */
export class Binding {
  readonly uuid: Buffer;
  readonly infoHash: Buffer;
  private readonly entry: Buffer;

  constructor(td: Td) {
    const { buffer, byteOffset, length } = td.bytes(TdField.SERVTD_BINDINGS_TABLE);
    this.entry = Buffer.from(buffer, byteOffset, length);
    this.uuid = this.entry.subarray(BindingEntry.UUID, BindingEntry.INFO_HASH);
    this.infoHash = this.entry.subarray(BindingEntry.INFO_HASH, BindingEntry.END);
  }

  get state(): BindingState {
    return this.entry[BindingEntry.STATE];
  }

  set state(state: BindingState) {
    this.entry[BindingEntry.STATE] = state;
  }

  get attributes(): bigint {
    return this.entry.readBigUInt64LE(BindingEntry.ATTR);
  }

  set attributes(attributes: bigint) {
    this.entry.writeBigUInt64LE(attributes, BindingEntry.ATTR);
  }

  /** What the slot adds to SERVTD_HASH: the service TD's hash, its type and its attributes. */
  record(): Uint8Array {
    const type = this.entry.subarray(BindingEntry.TYPE, BindingEntry.TYPE + 2);
    return Buffer.concat([this.infoHash, type, this.entry.subarray(BindingEntry.ATTR, BindingEntry.UUID)]);
  }
}

/** Fixes SERVTD_HASH, as the TD is finalized or imported. */
export function measureBindings(td: Td): void {
  const binding = new Binding(td);
  if (binding.state !== BindingState.NOT_BOUND) td.bytes(TdField.SERVTD_HASH).set(sha384(binding.record()));
}

// A handle is the target's TDR address and the slot, plus the first word of the service TD's UUID.

export function bindingHandle(target: Td, service: Td): bigint {
  return BigInt.asUintN(64, BigInt(addressOf(target.frame)) + service.get64(TdField.TD_UUID));
}

export function decodeHandle(handle: bigint, service: Td): { tdrLo: number; tdrHi: number; slot: number } {
  const value = BigInt.asUintN(52, handle - service.get64(TdField.TD_UUID));
  const lo = Number(BigInt.asIntN(32, value));
  return { tdrLo: lo & ~0xfff, tdrHi: Number(value >> 32n), slot: lo & 0xfff };
}

const UUID_REGISTERS = [Reg.R10, Reg.R11, Reg.R12, Reg.R13];

export function returnUuid(regs: Registers, td: Td): void {
  for (const [i, reg] of UUID_REGISTERS.entries()) regs.set(reg, td.get64(TdField.TD_UUID, i));
}

export function isUuidGiven(regs: Registers, td: Td, uuid: Slot): boolean {
  return UUID_REGISTERS.every((reg, i) => regs.get(reg) === td.get64(uuid, i));
}
