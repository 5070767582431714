import { Command } from "commander";
import { renderCatalogue } from "../report/catalogue.js";
import { catalogue } from "../runner/catalogue.js";
import { checkWritable, emit, jsonOption } from "./output.js";

export function command(): Command {
  return new Command("list")
    .description("show the built-in workloads, races, profiles and leaves")
    .addOption(jsonOption())
    .addHelpText("after", "\nExample:\n  tdxsim list --json -")
    .action(async (options: { json?: string }): Promise<void> => {
      checkWritable(options.json);
      const contents = await catalogue();
      emit("list", options.json, contents, renderCatalogue(contents));
    });
}
