import { Command, Option } from "commander";
import { InputError } from "../abi/errors.js";
import { renderStress } from "../report/stress.js";
import { stress } from "../stress/stress.js";
import { checkWritable, emit } from "./output.js";
import { duration, type RunOptions, runRequest, wholeNumber, withRunOptions } from "./run-options.js";

interface StressOptions extends RunOptions {
  readonly seconds?: number;
  readonly calls?: number;
  readonly chaos?: boolean;
  readonly hangSeconds?: number;
}

export function command(): Command {
  const stressCommand = new Command("stress")
    .description("run a scenario on free-running threads, check the invariants, and show who was busy and why")
    .argument("[scenario]", "a built-in's name or the path of a module", "kvm")
    .option("--seconds <s>", "how long to run (default: 3)", duration)
    .addOption(
      new Option("--calls <n>", "run until this many calls are made").argParser(wholeNumber(1)).conflicts("seconds"),
    )
    .option("--chaos", "pause at seeded checkpoints, to widen race windows")
    .option(
      "--hang-seconds <s>",
      "how long a run may stand still or overrun (default: 10, more if LPs share cores)",
      duration,
    );
  return withRunOptions(stressCommand)
    .addHelpText("after", "\nExample:\n  tdxsim stress kvm --lps 4 --seconds 5 --html report.html")
    .action(run);
}

async function run(scenario: string, options: StressOptions): Promise<void> {
  const { seconds, calls, chaos, hangSeconds } = options;
  checkWritable(options.json);
  const controller = new AbortController();
  const interrupt = (): void => controller.abort(new InputError("interrupted before the scenario had loaded"));
  process.once("SIGINT", interrupt);
  const result = await stress({
    ...runRequest(scenario, options),
    seconds,
    calls,
    chaos,
    hangSeconds,
    signal: controller.signal,
  });
  emit("stress", options.json, result, renderStress(result), result.violations.length > 0);
}
