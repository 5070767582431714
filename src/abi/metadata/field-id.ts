/** Asks for the first field as an input, and says that there is no next one as an output. */
export const NO_FIELD = 0xffff_ffff_ffff_ffffn;

/** The scope of a field. */
export const enum Context {
  GLOBAL = 0,
  TD = 1,
  VCPU = 2,
}

/** MD_FIELD_ID: the identifier of one element, or the header of a sequence of fields. */
export interface FieldId {
  readonly fieldCode: number;
  /** In bytes. */
  readonly elementSize: number;
  /** In each field of a sequence. */
  readonly elements: number;
  readonly fields: number;
  /** What each further element adds to the field code. */
  readonly codeStep: number;
  readonly writeMaskValid: boolean;
  readonly context: number;
  readonly classCode: number;
  readonly hasReservedBits: boolean;
}

/** A component's lowest bit and its width. */
type Bits = readonly [shift: bigint, width: number];

const FIELD_CODE: Bits = [0n, 24];
const ELEMENT_SIZE_CODE: Bits = [32n, 2];
const LAST_ELEMENT_IN_FIELD: Bits = [34n, 4];
const LAST_FIELD_IN_SEQUENCE: Bits = [38n, 9];
const INC_SIZE: Bits = [50n, 1];
const WRITE_MASK_VALID: Bits = [51n, 1];
const CONTEXT_CODE: Bits = [52n, 3];
const CLASS_CODE: Bits = [56n, 6];
const RESERVED = 0x4083_8000_ff00_0000n;

function extract(id: bigint, [shift, width]: Bits): number {
  return Number(BigInt.asUintN(width, id >> shift));
}

function insert(id: bigint, bits: Bits, value: number): bigint {
  return id + (BigInt(value - extract(id, bits)) << bits[0]);
}

export function parseFieldId(id: bigint): FieldId {
  return {
    fieldCode: extract(id, FIELD_CODE),
    elementSize: 1 << extract(id, ELEMENT_SIZE_CODE),
    elements: 1 + extract(id, LAST_ELEMENT_IN_FIELD),
    fields: 1 + extract(id, LAST_FIELD_IN_SEQUENCE),
    codeStep: 1 + extract(id, INC_SIZE),
    writeMaskValid: extract(id, WRITE_MASK_VALID) !== 0,
    context: extract(id, CONTEXT_CODE),
    classCode: extract(id, CLASS_CODE),
    hasReservedBits: (id & RESERVED) !== 0n,
  };
}

/** The leaf implies the context, so those bits do not count. */
export function isNoField(id: bigint): boolean {
  return insert(id, CONTEXT_CODE, 7) === NO_FIELD;
}

export function withoutNonArch(id: bigint): bigint {
  return BigInt.asUintN(63, id);
}

export function withClassCode(id: bigint, code: number): bigint {
  return insert(id, CLASS_CODE, code);
}

export function sequenceHeader(firstId: bigint, elements: number, fields: number): bigint {
  return insert(insert(firstId, LAST_ELEMENT_IN_FIELD, elements - 1), LAST_FIELD_IN_SEQUENCE, fields - 1);
}
