import { Command } from "commander";
import { InputError } from "../abi/errors.js";
import { converse } from "../replay/dialogue.js";
import { replay } from "../replay/replay.js";
import { updateTraces } from "../replay/update.js";
import { renderReplay, renderUpdate } from "../report/replay.js";
import { plain } from "../report/terminal.js";
import { checkWritable, ExitCode, emit, jsonOption, RESULT_FORMAT, writeWhole } from "./output.js";

interface Options {
  readonly json?: string;
  readonly update?: boolean;
}

const EXAMPLES = `
Examples:
  tdxsim replay traces/
  tdxsim replay --update new-trace.jsonl
  echo '{"op":"seamcall","lp":0,"leaf":"TDH.SYS.INIT"}' | tdxsim replay -`;

export function command(): Command {
  return new Command("replay")
    .description("check the simulator against traces, rerun a saved schedule, or answer steps from stdin")
    .argument("<path...>", "traces, gzipped or not, or folders of them; a saved schedule; or - for stdin")
    .option("--update", "rewrite the traces' expectations with what the simulator answers")
    .addOption(jsonOption())
    .addHelpText("after", EXAMPLES)
    .action(async (paths: string[], options: Options): Promise<void> => {
      checkWritable(options.json);
      if (paths.includes("-")) return answerStdin(paths, options);
      if (options.update) return update(paths, options);
      const result = await replay(paths);
      emit("replay", options.json, result, renderReplay(result), result.failed > 0);
    });
}

async function update(paths: readonly string[], { json }: Options): Promise<void> {
  const { result, files } = await updateTraces(paths);
  for (const { file } of files) checkWritable(file);
  for (const { file, contents } of files) writeWhole(file, contents);
  const updated = files.map(({ file, lines }) => ({ file, lines }));
  emit("replay", json, { ...result, updated }, renderUpdate(result, updated), result.failed > 0);
}

async function answerStdin(paths: readonly string[], { json, update }: Options): Promise<void> {
  if (paths.length > 1) throw new InputError("- reads stdin, and cannot be replayed together with files");
  if (update) throw new InputError("--update rewrites files, and cannot be used with stdin");
  if (json === "-") throw new InputError("stdout carries the answers to stdin, so --json needs a file");
  let refused = false;
  const result = await converse(process.stdin, async (reply) => {
    if (reply.error !== undefined && !refused) process.stderr.write(`error: ${plain(reply.error)}\n`);
    refused ||= reply.error !== undefined;
    await new Promise((flushed) => process.stdout.write(`${JSON.stringify(reply)}\n`, flushed));
  });
  const summary = { format: RESULT_FORMAT, command: "replay", ...result };
  if (json !== undefined) writeWhole(json, `${JSON.stringify(summary, null, 2)}\n`);
  process.exitCode = refused ? ExitCode.BAD_INPUT : result.failed > 0 ? ExitCode.FINDING : ExitCode.OK;
}
