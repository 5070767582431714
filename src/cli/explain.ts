import { Command } from "commander";
import { resolveFeatures } from "../abi/profiles.js";
import { explain } from "../explain/explain.js";
import { LogReader, MAX_LINE_CHARACTERS, readArguments } from "../explain/recognize.js";
import { streamLines } from "../replay/text-stream.js";
import { renderExplanation } from "../report/explain.js";
import { checkWritable, emit, jsonOption } from "./output.js";
import { type RunOptions, withProfileOptions } from "./run-options.js";

const EXAMPLES = `
Examples:
  tdxsim explain 0x8000020000000092
  tdxsim explain TDH.MEM.PAGE.AUG 0x8000020000000001
  dmesg | tdxsim explain`;

export function command(): Command {
  return withProfileOptions(new Command("explain"))
    .description("decode a status, a leaf, a metadata field or a kernel log")
    .argument("[text...]", "values, names or lines of a log (default: stdin)")
    .addOption(jsonOption())
    .addHelpText("after", EXAMPLES)
    .action(async (texts: string[], { json, profile, feature }: RunOptions): Promise<void> => {
      checkWritable(json);
      resolveFeatures(profile, feature);
      const readsStdin = texts.length === 0 || texts.join() === "-";
      const result = await explain(readsStdin ? await readStdin() : readArguments(texts), {
        profile,
        features: feature,
      });
      emit("explain", json, result, renderExplanation(result));
    });
}

async function readStdin(): Promise<LogReader> {
  if (process.stdin.isTTY) process.stderr.write("Paste a log, then press Ctrl-D.\n");
  const reader = new LogReader();
  for await (const line of streamLines(process.stdin, "stdin", MAX_LINE_CHARACTERS)) reader.read(line);
  return reader;
}
