import { Command } from "commander";
import { replay } from "../replay/replay.js";
import { renderReplay } from "../report/replay.js";
import { checkWritable, emit, jsonOption } from "./output.js";

export function command(): Command {
  return new Command("replay")
    .description("check the simulator against traces")
    .argument("<path...>", "trace files, gzipped or not, or folders of them")
    .addOption(jsonOption())
    .addHelpText("after", "\nExample:\n  tdxsim replay traces/")
    .action(async (paths: string[], options: { json?: string }): Promise<void> => {
      checkWritable(options.json);
      const result = await replay(paths);
      emit("replay", options.json, result, renderReplay(result), result.failed > 0);
    });
}
