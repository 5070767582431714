import { hasFeature } from "../abi/features.js";
import { FEATURES } from "../abi/names.js";
import { PROFILES } from "../abi/profiles.js";
import type { OptionSpec } from "../api/scenario.js";
import { LEAF_TABLE } from "../module/leaf-table.js";
import { RACES } from "../scenarios/races/names.js";
import { WORKLOADS } from "../scenarios/workloads/names.js";
import { loadScenario, locateScenario } from "./load-scenario.js";
import { optionSpecs } from "./options.js";

export interface ScenarioEntry {
  readonly name: string;
  readonly about: string;
  readonly options: readonly (OptionSpec & { readonly name: string })[];
}

/** What is built in. */
export interface Catalogue {
  readonly workloads: readonly ScenarioEntry[];
  readonly races: readonly ScenarioEntry[];
  readonly profiles: readonly { readonly name: string; readonly about: string; readonly features: readonly string[] }[];
  readonly leaves: readonly { readonly name: string; readonly number: number; readonly feature: string | null }[];
}

async function scenarioEntry(name: string): Promise<ScenarioEntry> {
  const scenario = await loadScenario(locateScenario(name));
  const options = [...optionSpecs(scenario)].map(([key, spec]) => ({ name: key, ...spec }));
  return { name, about: scenario.about ?? "", options };
}

export async function catalogue(): Promise<Catalogue> {
  return {
    workloads: await Promise.all(WORKLOADS.map(scenarioEntry)),
    races: await Promise.all(RACES.map(scenarioEntry)),
    profiles: PROFILES.map(({ name, about, features }) => ({
      name,
      about,
      features: [...FEATURES.values].filter(([, bit]) => hasFeature(features, bit)).map(([feature]) => feature),
    })),
    leaves: LEAF_TABLE.map(({ name, number, feature }) => ({
      name,
      number,
      feature: feature === null ? null : (FEATURES.nameOf(feature) ?? null),
    })),
  };
}
