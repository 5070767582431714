import { NULL_PA } from "../abi/addresses.js";
import { InputError } from "../abi/errors.js";
import { REGISTER_NAMES, type Reg } from "../abi/registers.js";
import type { Registers } from "../hw/registers.js";

/** A 64-bit value. A number must be whole and at most 2^53; −1 stands for all ones. */
export type Value = number | bigint;

export function toUint64(value: Value, what: string): bigint {
  const whole = typeof value === "bigint" || Number.isSafeInteger(value);
  if (whole && value >= -1 && value <= NULL_PA) return BigInt.asUintN(64, BigInt(value));
  const hint = typeof value === "number" && value > 2 ** 53 ? "; use a bigint for one so large" : "";
  throw new InputError(`${what} must be a whole number of at most 64 bits, not ${String(value)}${hint}`);
}

function isWord(value: Value): value is number {
  return typeof value === "number" && value >>> 0 === value;
}

/** Sets a register without allocating, if the value is a number. */
export function setRegister(regs: Registers, reg: Reg, value: Value): void {
  if (isWord(value)) regs.setWords(reg, value, 0);
  else if (typeof value === "number" && Number.isSafeInteger(value) && value >= 0) regs.setNumber(reg, value);
  else regs.set(reg, toUint64(value, REGISTER_NAMES[reg]));
}

export function checkRange(value: number, least: number, most: number, what: string): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw new InputError(`${what} must be a whole number from ${least} to ${most}, not ${String(value)}`);
}
