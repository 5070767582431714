import { BundleType, MBMD_ALIGNMENT, MbmdField } from "../../abi/migration.js";
import { Reg } from "../../abi/registers.js";
import { Status } from "../../abi/statuses.js";
import { PHYSICAL_ADDRESS_BITS } from "../../hw/config.js";
import type { Call } from "../call.js";
import { NO_ADDRESS, sharedAddress } from "../page-operands.js";

/** Checks R8, the address and size of the host's buffer for an MBMD, and returns the address. */
export function mbmdOperand(call: Call): number {
  const operand = call.regs.get(Reg.R8);
  if (operand >> BigInt(PHYSICAL_ADDRESS_BITS) >= MbmdField.END) {
    return sharedAddress(call, BigInt.asUintN(PHYSICAL_ADDRESS_BITS, operand), MBMD_ALIGNMENT, Reg.R8);
  }
  call.invalid(Reg.R8, "the buffer is smaller than an MBMD's 48 bytes");
  return NO_ADDRESS;
}

/** What an MBMD says, apart from its IV counter and its tag. */
export interface MbmdFields {
  readonly version: number;
  readonly stream: number;
  readonly type: BundleType;
  readonly counter: number;
  readonly epoch: number;
  readonly specific: bigint;
}

/** Where each field that an importer checks ends. */
const CHECKED: readonly (readonly [name: string, end: number])[] = [
  ["SIZE", MbmdField.MIG_VERSION],
  ["MIG_VERSION", MbmdField.MIGS_INDEX],
  ["MIGS_INDEX", MbmdField.MB_TYPE],
  ["MB_TYPE", MbmdField.MB_COUNTER],
  ["MB_COUNTER", MbmdField.MIG_EPOCH],
  ["MIG_EPOCH", MbmdField.IV_COUNTER],
  ["type-specific part", MbmdField.MAC],
];

/** A bundle's metadata. */
export class Mbmd {
  constructor(readonly bytes: Buffer = Buffer.alloc(MbmdField.END)) {}

  static of({ version, stream, type, counter, epoch, specific }: MbmdFields, ivCounter: bigint): Mbmd {
    const { bytes } = new Mbmd();
    bytes.writeUInt16LE(MbmdField.END, MbmdField.SIZE);
    bytes.writeUInt16LE(version, MbmdField.MIG_VERSION);
    bytes.writeUInt16LE(stream, MbmdField.MIGS_INDEX);
    bytes.writeUInt8(type, MbmdField.MB_TYPE);
    bytes.writeUInt32LE(counter, MbmdField.MB_COUNTER);
    bytes.writeUInt32LE(epoch, MbmdField.MIG_EPOCH);
    bytes.writeBigUInt64LE(ivCounter, MbmdField.IV_COUNTER);
    bytes.writeBigUInt64LE(specific, MbmdField.SPECIFIC);
    return new Mbmd(bytes);
  }

  /** Takes a copy, so that the host cannot change it between its checks and its use. */
  static read(call: Call, hpa: number): Mbmd {
    const mbmd = new Mbmd();
    call.memory.readShared(hpa, mbmd.bytes);
    return mbmd;
  }

  get type(): BundleType {
    return this.bytes[MbmdField.MB_TYPE];
  }

  get counter(): number {
    return this.bytes.readUInt32LE(MbmdField.MB_COUNTER);
  }

  get epoch(): number {
    return this.bytes.readUInt32LE(MbmdField.MIG_EPOCH);
  }

  get ivCounter(): bigint {
    return this.bytes.readBigUInt64LE(MbmdField.IV_COUNTER);
  }

  /** The first half-word of the type-specific part: NUM_F_MIGS, VP_INDEX or NUM_GPAS. */
  get count(): number {
    return this.bytes.readUInt16LE(MbmdField.SPECIFIC);
  }

  get sysPages(): number {
    return this.type === BundleType.IMMUTABLE_STATE ? this.bytes[MbmdField.NUM_SYS_MD_PAGES] : 0;
  }

  get tag(): Buffer {
    return this.bytes.subarray(MbmdField.MAC);
  }

  /** What the tag covers. The stream's index and the counter are in the IV instead. */
  authenticated(): Uint8Array {
    return Uint8Array.from(this.bytes.subarray(0, MbmdField.MAC))
      .fill(0, MbmdField.MIGS_INDEX, MbmdField.MB_TYPE)
      .fill(0, MbmdField.IV_COUNTER, MbmdField.SPECIFIC);
  }

  /** Checks every field and reserved byte. */
  says(call: Call, fields: MbmdFields): boolean {
    const expected = Mbmd.of(fields, this.ivCounter).bytes;
    const at = expected.findIndex((byte, i) => byte !== this.bytes[i]);
    const wrong = CHECKED.find(([, end]) => at >= 0 && at < end);
    if (wrong !== undefined) call.answer(Status.INVALID_MBMD, 0, `the MBMD's ${wrong[0]} is not the one expected`);
    return wrong === undefined;
  }
}

/** The type-specific part of the immutable state's MBMD. */
export function immutableSpecific(forwardStreams: number, sysPages: number): bigint {
  return BigInt(forwardStreams) | (BigInt(sysPages) << 32n);
}

/** The type-specific part of a memory bundle's MBMD. */
export function memorySpecific(entries: number, format: number): bigint {
  return BigInt(entries | (format << 16));
}
