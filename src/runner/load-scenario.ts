import { statSync } from "node:fs";
import { register } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import { InputError } from "../abi/errors.js";
import { suggestion } from "../abi/suggest.js";
import { defineScenario, type Scenario } from "../api/scenario.js";
import { RACES } from "../scenarios/races/names.js";
import { WORKLOADS } from "../scenarios/workloads/names.js";

const BUILT_INS = new URL("../scenarios/", import.meta.url).href;

/** The URL of the module behind a built-in's name or a path. */
export function locateScenario(nameOrPath: string): string {
  if (WORKLOADS.includes(nameOrPath)) return `${BUILT_INS}workloads/${nameOrPath}.js`;
  if (RACES.includes(nameOrPath)) return `${BUILT_INS}races/${nameOrPath}.js`;
  if (statSync(nameOrPath, { throwIfNoEntry: false })?.isFile()) return pathToFileURL(nameOrPath).href;
  const hint = suggestion(nameOrPath, [...WORKLOADS, ...RACES]) || "; `tdxsim list` shows the built-in ones";
  throw new InputError(`${JSON.stringify(nameOrPath)} is neither a scenario's name nor a file${hint}`);
}

let typeScriptHooked = false;
let packageHooked = false;

async function hookImports(url: string): Promise<void> {
  if (/\.[cm]?ts$/.test(url) && !typeScriptHooked) {
    (await import("tsx/esm/api")).register();
    typeScriptHooked = true;
    // The hook that is registered last runs first, and ours must.
    packageHooked = false;
  }
  if (!packageHooked) register(`./import-hooks.js?${typeScriptHooked}`, import.meta.url);
  packageHooked = true;
}

/** Imports a scenario on this thread. */
export async function loadScenario(url: string): Promise<Scenario> {
  if (url.startsWith(BUILT_INS)) return (await import(url)).default;
  await hookImports(url);
  try {
    const exported: { default?: Scenario } = await import(url);
    if (exported.default === undefined) throw new InputError("it needs `export default defineScenario({ … })`");
    return defineScenario(exported.default);
  } catch (error) {
    throw new InputError(`${fileURLToPath(url)}: ${error instanceof Error ? error.message : String(error)}`);
  }
}
