import { InputError } from "../abi/errors.js";
import { LEAVES, type LeafName, type LeafSpec } from "../abi/leaves.js";
import { operandPlaces } from "../abi/operand-places.js";
import { REGISTER_BY_NAME, Reg, type RegisterName } from "../abi/registers.js";
import type { Registers } from "../hw/registers.js";
import { setRegister, toUint64, type Value } from "./values.js";

type Row<Name extends LeafName> = Extract<(typeof LEAVES)[number], { name: Name }>;

/** Registers by their names. Those left out are 0. */
export type RegisterValues = { readonly [Name in RegisterName]?: Value };

/** A leaf's inputs: its named operands, raw registers, or both. What shares a register is ORed together. */
export type Operands<Name extends LeafName> = RegisterValues & { readonly version?: number } & {
  readonly [Key in keyof Row<Name>["operands"]]?: Value | boolean;
};

type Underscored<Text extends string> = Text extends `${infer Head}.${infer Tail}`
  ? `${Head}_${Underscored<Tail>}`
  : Text;
type Numbers<Prefix extends string> = {
  readonly [Name in LeafName as Name extends `${Prefix}.${infer Rest}` ? Underscored<Rest> : never]: number;
};

function leafNumbers<Prefix extends string>(prefix: Prefix): Numbers<Prefix> {
  const leaves = LEAVES.filter(({ name }) => name.startsWith(prefix));
  return Object.freeze(
    Object.fromEntries(leaves.map(({ name, number }) => [name.slice(4).replaceAll(".", "_"), number])),
  ) as Numbers<Prefix>;
}

/** RAX for `lp.seamcall`, such as `TDH.MEM_PAGE_AUG`. */
export const TDH: Numbers<"TDH"> = leafNumbers("TDH");
/** RAX for `lp.tdcall`, such as `TDG.MEM_PAGE_ACCEPT`. */
export const TDG: Numbers<"TDG"> = leafNumbers("TDG");

interface Place {
  readonly reg: Reg;
  readonly shift: number;
}

function placesOf(leaf: LeafSpec): ReadonlyMap<string, Place> {
  const named = operandPlaces({ ...leaf.operands, version: "rax:16" }).map((place): [string, Place] => [
    place.name,
    place,
  ]);
  return new Map([...named, ...[...REGISTER_BY_NAME].map(([name, reg]): [string, Place] => [name, { reg, shift: 0 }])]);
}

const PLACES = new Map<LeafSpec, ReadonlyMap<string, Place>>(LEAVES.map((leaf) => [leaf, placesOf(leaf)]));

/** Sets every register for a call. */
export function loadOperands(
  regs: Registers,
  leaf: LeafSpec,
  operands: Readonly<Record<string, Value | boolean | undefined>>,
): void {
  const places = PLACES.get(leaf) as ReadonlyMap<string, Place>;
  regs.clearRange(Reg.RAX, Reg.R15);
  regs.setWords(Reg.RAX, leaf.number, 0);
  for (const name in operands) {
    const given = operands[name];
    const place = places.get(name);
    if (place === undefined) {
      const known = Object.keys(leaf.operands).join(", ") || "none";
      throw new InputError(
        `${leaf.name} has no operand ${JSON.stringify(name)}; it has ${known}, and registers by name`,
      );
    }
    if (given !== undefined) mergeOperand(regs, place, typeof given === "boolean" ? Number(given) : given, name);
  }
}

function mergeOperand(regs: Registers, { reg, shift }: Place, value: Value, name: string): void {
  if (shift === 0 && Number.isSafeInteger(value) && value >= 0) {
    regs.setWords(reg, regs.lo(reg) | (value as number), regs.hi(reg) | ((value as number) / 2 ** 32));
  } else {
    regs.set(reg, regs.get(reg) | toUint64(toUint64(value, name) << BigInt(shift), `${name}, in its place,`));
  }
}

export function loadRegisters(regs: Registers, values: RegisterValues): void {
  regs.clearRange(Reg.RAX, Reg.R15);
  for (const [name, value] of Object.entries(values)) {
    const reg = REGISTER_BY_NAME.get(name);
    if (reg === undefined) throw new InputError(`there is no register ${JSON.stringify(name)}`);
    setRegister(regs, reg, value);
  }
}
