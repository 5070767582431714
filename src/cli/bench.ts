import { Command } from "commander";
import { BENCH_NAMES, bench } from "../bench/bench.js";
import { renderBench } from "../report/bench.js";
import { tuneEngineFor } from "./engine.js";
import { checkWritable, emit, jsonOption } from "./output.js";
import { duration } from "./run-options.js";

export function command(): Command {
  return new Command("bench")
    .description("run benchmarks, each in turn with its baseline")
    .argument("[filter]", `part of a name: ${BENCH_NAMES.join(", ")}`)
    .option("--seconds <s>", "for each case and its baseline together", duration, 1.5)
    .addOption(jsonOption())
    .addHelpText("after", "\nExample:\n  tdxsim bench page-cycle --json before.json")
    .action(
      async (filter: string | undefined, { seconds, json }: { seconds: number; json?: string }): Promise<void> => {
        checkWritable(json);
        tuneEngineFor(1);
        const progress = (text: string): void => {
          if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${text}`);
        };
        const result = await bench({ filter, seconds, onStart: (name) => progress(`timing ${name}`) }).finally(() =>
          progress(""),
        );
        emit("bench", json, result, renderBench(result));
      },
    );
}
