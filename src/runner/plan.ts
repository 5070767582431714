import { readFileSync, statSync } from "node:fs";
import { InputError } from "../abi/errors.js";
import { DEFAULT_PROFILE, resolveFeatures } from "../abi/profiles.js";
import type { PlatformOptions } from "../api/platform.js";
import type { OptionValue, Scenario } from "../api/scenario.js";
import { LIMITS, machineConfig, REFERENCE } from "../hw/config.js";
import { loadScenario, locateScenario } from "./load-scenario.js";
import { resolveOptions } from "./options.js";

/** A run as the user asks for it. */
export interface RunRequest extends PlatformOptions {
  /** A built-in's name, or the path of a module. */
  readonly scenario: string;
  /** The scenario's own options. */
  readonly set?: Readonly<Record<string, OptionValue>>;
  /** The path of a firmware image. */
  readonly firmware?: string;
}

/** A run with nothing left open. It survives `postMessage`. */
export interface Plan {
  readonly name: string;
  readonly url: string;
  readonly platform: Required<PlatformOptions>;
  readonly options: Readonly<Record<string, OptionValue>>;
  readonly firmware: Uint8Array | null;
}

const MAX_FIRMWARE_BYTES = 256 * 2 ** 20;

/** Loads the scenario, checks the request against it, and grows the platform to what it needs. */
export async function planRun(request: RunRequest): Promise<{ plan: Plan; scenario: Scenario }> {
  const url = locateScenario(request.scenario);
  const scenario = await loadScenario(url);
  const options = resolveOptions(scenario, request.set ?? {});
  const bodies = Array.isArray(scenario.body) ? scenario.body.length : undefined;
  const minLps = Math.max(scenario.minLps ?? 1, bodies ?? 1);
  const lps = machineConfig({ lps: request.lps ?? scenario.lps ?? bodies ?? Math.max(minLps, REFERENCE.lps) }).lps;
  if (lps < minLps) throw new InputError(`${scenario.name} needs at least ${minLps} LPs, not ${lps}`);

  const needs = scenario.needs?.({ lps, options }) ?? {};
  const grow = (key: "memoryGiB" | "keyIds" | "packages", unit: string, usual: number): number => {
    const least = needs[key] ?? 0;
    const size = request[key] ?? Math.min(Math.max(least, usual), LIMITS[key][1]);
    if (size >= least) return size;
    throw new InputError(
      `${scenario.name} needs at least ${least} ${unit} for ${lps} LPs, and the platform has ${size}`,
    );
  };
  const { features: _, ...shape } = machineConfig({
    lps,
    packages: grow("packages", "packages", Math.min(lps, REFERENCE.packages)),
    keyIds: grow("keyIds", "key ids", REFERENCE.keyIds),
    memoryGiB: grow("memoryGiB", "GiB", REFERENCE.memoryGiB),
    seed: request.seed,
  });
  const profile = request.profile ?? DEFAULT_PROFILE.name;
  const features = withNeededFeatures(scenario.name, needs.features ?? [], request.features ?? []);
  resolveFeatures(profile, features);
  const firmware = request.firmware === undefined ? null : readFirmware(request.firmware);
  return { plan: { name: scenario.name, url, platform: { ...shape, profile, features }, options, firmware }, scenario };
}

function withNeededFeatures(scenario: string, needed: readonly string[], asked: readonly string[]): string[] {
  const spelling = (name: string): string => name.toLowerCase().replaceAll("_", "-");
  const lacking = needed.find((name) => asked.map(spelling).includes(`no-${spelling(name)}`));
  if (lacking !== undefined) throw new InputError(`${scenario} needs the feature ${lacking}`);
  return [...new Set([...needed, ...asked])];
}

function readFirmware(path: string): Uint8Array {
  try {
    const stats = statSync(path);
    if (!stats.isFile()) throw new Error("it is not a file");
    if (stats.size > MAX_FIRMWARE_BYTES) throw new Error(`it is larger than ${MAX_FIRMWARE_BYTES / 2 ** 20} MiB`);
    // Shared, so that the threads do not each get a copy.
    const contents = readFileSync(path);
    const image = new Uint8Array(new SharedArrayBuffer(contents.length));
    image.set(contents);
    return image;
  } catch (error) {
    throw new InputError(`cannot read the firmware ${path}: ${(error as Error).message}`);
  }
}
