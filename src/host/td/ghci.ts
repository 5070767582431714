// The convention that guest and host follow in TDG.VP.VMCALL, from Intel's guest-host communication interface.

/** RCX: the guest passes R10 to R13. R10 is 0 going out, and the status coming back. */
export const VMCALL_REGISTERS = 0b1111 << 10;

/** R11. */
export const enum Hypercall {
  HLT = 12,
  /** R12 is a GPA, whose shared bit says what it is to become, and R13 a size. */
  MAP_GPA = 0x10001,
}

export const HYPERCALL_SUCCESS = 0n;
export const HYPERCALL_INVALID_OPERAND = 0x8000_0000_0000_0000n;
