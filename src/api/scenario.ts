import { InputError, Violation } from "../abi/errors.js";
import { suggestion } from "../abi/suggest.js";
import type { Lp } from "./lp.js";
import type { Platform, PlatformOptions } from "./platform.js";
import { checkRange } from "./values.js";

export type OptionValue = boolean | number | string;

/** One of a scenario's own options, which `--set KEY=VALUE` changes. Its default gives its type. */
export interface OptionSpec<Type extends OptionValue = OptionValue> {
  readonly default: Type;
  readonly about?: string;
  readonly choices?: readonly Type[];
  readonly min?: number;
  readonly max?: number;
  /** Whether a number may have a fraction. It may if its default has one. */
  readonly fractional?: boolean;
}

export type OptionSpecs = Readonly<Record<string, OptionValue | OptionSpec>>;

type Widened<Type> = Type extends boolean ? boolean : Type extends number ? number : string;

export type OptionValues<Specs extends OptionSpecs> = {
  readonly [Key in keyof Specs]: Specs[Key] extends { readonly choices: readonly (infer Choice)[] }
    ? Choice
    : Widened<Specs[Key] extends OptionSpec<infer Type> ? Type : Specs[Key]>;
};

/** What every part of a scenario is told. */
export interface Context<Options = OptionValues<OptionSpecs>> {
  readonly platform: Platform;
  readonly options: Options;
  /** The image that `--firmware` named. */
  readonly firmware: Uint8Array | null;
  /** True under `explore` and `--record`, where one run is short and a scenario should keep its state small. */
  readonly scheduled: boolean;
  /**
   * Whether a body should go round once more: `while (context.more())`. Under `stress` it is true until the time or the
   * calls are used up, and under `explore` for `rounds` times on each LP.
   */
  more(): boolean;
  /** Adds a figure to the run's result. */
  report(name: string, value: number | string): void;
  /** Counts one of the scenario's own checks in the run's summary, and reports a finding if it has failed. */
  verify(name: string, passed: boolean, message: string | (() => string)): void;
}

export type Body<State, Options> = (lp: Lp, state: State, context: Context<Options>) => void;

export interface Scenario<State = unknown, Specs extends OptionSpecs = OptionSpecs> {
  readonly name: string;
  readonly about?: string;
  readonly options?: Specs;
  /** How many LPs run unless `--lps` says otherwise: by default 4, or one for each body. */
  readonly lps?: number;
  readonly minLps?: number;
  /** How often `more` is true for each LP under `explore`. 1 unless given. */
  readonly rounds?: number;
  /** The least that the platform must have. */
  needs?(run: {
    readonly lps: number;
    readonly options: OptionValues<Specs>;
  }): Pick<PlatformOptions, "memoryGiB" | "keyIds" | "packages" | "features">;
  /** Runs once, on one thread, which may drive every LP. What it returns is given to each body, frozen. */
  setup?(context: Context<OptionValues<Specs>>): State;
  /** Runs on every LP at once. Given a list, LP n runs the nth, and any further LPs only take IPIs. */
  readonly body: Body<State, OptionValues<Specs>> | readonly Body<State, OptionValues<Specs>>[];
  /** Runs on one thread once every body has returned, with every LP back in the host. */
  check?(state: State, context: Context<OptionValues<Specs>>): void;
}

/** Checks a scenario and gives it its types. A scenario's module exports it as its default. */
export function defineScenario<State = undefined, const Specs extends OptionSpecs = Record<never, never>>(
  scenario: Scenario<State, Specs>,
): Scenario<State, Specs> {
  const fail = (problem: string): never => {
    throw new InputError(`a scenario ${problem}`);
  };
  if (typeof scenario !== "object" || scenario === null) fail("must be an object");
  if (typeof scenario.name !== "string" || scenario.name === "") fail("needs a name");
  const bodies = [scenario.body].flat();
  if (bodies.length === 0 || bodies.some((body) => typeof body !== "function")) fail("needs a body, or a list of them");
  for (const [key, value] of Object.entries(scenario)) {
    if (!KEYS.includes(key)) fail(`has no ${JSON.stringify(key)}${suggestion(key, KEYS)}`);
    if (FUNCTIONS.includes(key) && value !== undefined && typeof value !== "function")
      fail(`needs a function as its ${key}`);
  }
  for (const key of ["lps", "minLps", "rounds"] as const)
    checkRange(scenario[key] ?? 1, 1, 2 ** 31, `a scenario's ${key}`);
  return scenario;
}

const FUNCTIONS: readonly string[] = ["needs", "setup", "check"];
const KEYS: readonly string[] = ["name", "about", "options", "lps", "minLps", "rounds", "body", ...FUNCTIONS];

/** Reports a finding unless `condition` holds. */
export function assert(
  condition: unknown,
  message: string | (() => string) = "an assertion failed",
): asserts condition {
  if (!condition) throw new Violation("assertion", typeof message === "string" ? message : message());
}
