import type { Catalogue, ScenarioEntry } from "../runner/catalogue.js";
import { bold, dim, inColumns, table } from "./terminal.js";

const LEAVES_PER_ROW = 3;

function scenarioRows(entries: readonly ScenarioEntry[], withOptions: boolean): string[][] {
  return entries.flatMap(({ name, about, options }) => {
    const settings = options.map((option) => `${option.name}=${option.default}`).join(" ");
    return [[name, about], ...(withOptions && settings !== "" ? [["", dim(`--set ${settings}`)]] : [])];
  });
}

export function renderCatalogue({ workloads, races, profiles, leaves }: Catalogue): string {
  const leafRows = inColumns(
    leaves.map(({ name, number }) => [String(number), name]),
    LEAVES_PER_ROW,
  );
  return [
    bold("Workloads"),
    ...table("ll", scenarioRows(workloads, true)),
    "",
    `${bold("Races")} (each takes --set fixed=true to run with its remedy)`,
    ...table("ll", scenarioRows(races, false)),
    "",
    bold("Profiles"),
    ...table(
      "ll",
      profiles.map(({ name, about }) => [name, about]),
    ),
    "",
    bold(`Leaves (${leaves.length})`),
    ...table("rl".repeat(LEAVES_PER_ROW), leafRows),
  ].join("\n");
}
