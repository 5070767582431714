export { type Finding, InputError, Violation } from "../abi/errors.js";
export type { LeafName } from "../abi/leaves.js";
export type { LockName, OperandName, StatusName } from "../abi/names.js";
export type { RegisterName } from "../abi/registers.js";
export type { Inspection } from "../analysis/inspect.js";
export type { Mutex, RwLock } from "./host-locks.js";
export { defineIpi, type Ipi } from "./ipi.js";
export { type Operands, type RegisterValues, TDG, TDH } from "./leaves.js";
export type { InterruptInjection, Lp, RandomSource, VmExit } from "./lp.js";
export { createPlatform, type MemoryRange, type Platform, type PlatformOptions } from "./platform.js";
export type { RegisterFile } from "./registers.js";
export type { Result } from "./result.js";
export {
  assert,
  type Body,
  type Context,
  defineScenario,
  type OptionSpec,
  type OptionSpecs,
  type OptionValue,
  type OptionValues,
  type Scenario,
} from "./scenario.js";
export { shareable } from "./shareable.js";
export type { SharedArray, SharedVariable } from "./shared.js";
export type { Value } from "./values.js";
