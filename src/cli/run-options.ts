import { type Command, InvalidArgumentError } from "commander";
import { LIMITS } from "../hw/config.js";
import type { RunRequest } from "../runner/plan.js";
import { MAX_SECONDS } from "../runner/request.js";
import { jsonOption } from "./output.js";

/** The options that `stress` and `explore` share, as commander parses them. */
export interface RunOptions {
  readonly lps?: number;
  readonly seed?: number;
  readonly profile?: string;
  readonly feature?: string[];
  readonly set?: Record<string, string>;
  readonly packages?: number;
  readonly keyIds?: number;
  readonly memory?: number;
  readonly firmware?: string;
  readonly json?: string;
  readonly html?: string;
  readonly perfetto?: string;
  readonly junit?: string;
}

export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    const value = text.trim() === "" ? Number.NaN : Number(text);
    if (Number.isSafeInteger(value) && value >= least && value <= most) return value;
    throw new InvalidArgumentError(
      `It must be a whole number from ${least}${most === Number.MAX_SAFE_INTEGER ? " up" : ` to ${most}`}.`,
    );
  };
}

export function duration(text: string): number {
  const value = Number(text);
  if (value > 0 && value <= MAX_SECONDS) return value;
  throw new InvalidArgumentError(`It must be a number above 0 and at most ${MAX_SECONDS}.`);
}

function setting(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const equals = text.indexOf("=");
  if (equals < 1) throw new InvalidArgumentError("It must be KEY=VALUE.");
  return { ...earlier, [text.slice(0, equals)]: text.slice(equals + 1) };
}

export function withProfileOptions(command: Command): Command {
  return command
    .option("--profile <name>", "the module's version (default: tdx-1.5.06)")
    .option(
      "--feature <name>",
      "turn a feature on, or off with no-NAME; repeatable",
      (name, earlier: string[] = []) => [...earlier, name],
    );
}

export function withRunOptions(command: Command): Command {
  return withProfileOptions(command)
    .option("--lps <n>", "logical processors, each a thread", wholeNumber(...LIMITS.lps))
    .option("--seed <n>", "seeds everything random (default: 1)", wholeNumber(...LIMITS.seed))
    .option("--set <key=value>", "one of the scenario's own options; repeatable", setting)
    .option("--packages <n>", "CPU packages", wholeNumber(...LIMITS.packages))
    .option("--key-ids <n>", "private key ids, the module's own among them", wholeNumber(...LIMITS.keyIds))
    .option("--memory <GiB>", "physical memory", wholeNumber(...LIMITS.memoryGiB))
    .option("--firmware <file>", "build the TD from this OVMF image")
    .addOption(jsonOption())
    .option("--html <file>", "write a self-contained report page")
    .option("--perfetto <file>", "write a timeline for Perfetto")
    .option("--junit <file>", "write JUnit XML");
}

export function runRequest(scenario: string, options: RunOptions): RunRequest {
  const { lps, seed, profile, feature, set, packages, keyIds, memory, firmware } = options;
  return { scenario, lps, seed, profile, features: feature, set, packages, keyIds, memoryGiB: memory, firmware };
}
