import { InputError } from "../abi/errors.js";
import { suggestion } from "../abi/suggest.js";
import type { OptionSpec, OptionValue, Scenario } from "../api/scenario.js";

export function optionSpecs(scenario: Scenario): Map<string, OptionSpec> {
  return new Map(
    Object.entries(scenario.options ?? {}).map(([key, spec]) => [
      key,
      typeof spec === "object" ? spec : { default: spec },
    ]),
  );
}

/** The scenario's options: its defaults, changed by `--set`, whose values may come as text. */
export function resolveOptions(
  scenario: Scenario,
  settings: Readonly<Record<string, OptionValue>>,
): Record<string, OptionValue> {
  const specs = optionSpecs(scenario);
  for (const key of Object.keys(settings)) {
    if (specs.has(key)) continue;
    const hint = suggestion(key, specs.keys()) || `; it has ${[...specs.keys()].join(", ") || "none"}`;
    throw new InputError(`${scenario.name} has no option ${JSON.stringify(key)}${hint}`);
  }
  return Object.fromEntries(
    [...specs].map(([key, spec]) => [
      key,
      Object.hasOwn(settings, key) ? parseOption(key, spec, String(settings[key])) : spec.default,
    ]),
  );
}

function parseOption(key: string, spec: OptionSpec, text: string): OptionValue {
  const refuse = (wanted: string): never => {
    throw new InputError(`the option ${key} must be ${wanted}, not ${JSON.stringify(text)}`);
  };
  if (spec.choices)
    return spec.choices.find((choice) => String(choice) === text) ?? refuse(`one of ${spec.choices.join(", ")}`);
  if (typeof spec.default === "string") return text;
  if (typeof spec.default === "boolean") return text === "true" || (text === "false" ? false : refuse("true or false"));
  const { min = -Infinity, max = Infinity, fractional = !Number.isInteger(spec.default) } = spec;
  const value = text.trim() === "" ? Number.NaN : Number(text);
  if (value >= min && value <= max && (fractional ? Number.isFinite(value) : Number.isSafeInteger(value))) return value;
  const bounds = `${min === -Infinity ? "" : ` from ${min}`}${max === Infinity ? "" : ` up to ${max}`}`;
  return refuse(`a ${fractional ? "" : "whole "}number${bounds}`);
}
