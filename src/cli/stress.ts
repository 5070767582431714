import { Command, Option } from "commander";
import { InputError } from "../abi/errors.js";
import { REFERENCE } from "../hw/config.js";
import { perfetto } from "../report/perfetto.js";
import { renderRecording, renderStress } from "../report/stress.js";
import { stressJunit } from "../report/stress-junit.js";
import { stressPage } from "../report/stress-page.js";
import { count } from "../report/terminal.js";
import type { StressRequest } from "../stress/request.js";
import type { StressResult } from "../stress/result.js";
import { stress } from "../stress/stress.js";
import { tuneEngineFor } from "./engine.js";
import { checkWritable, emit, writeWhole } from "./output.js";
import { duration, type RunOptions, runRequest, wholeNumber, withRunOptions } from "./run-options.js";

interface StressOptions extends RunOptions {
  readonly seconds?: number;
  readonly calls?: number;
  readonly chaos?: boolean;
  readonly hangSeconds?: number;
  readonly log?: string;
  readonly record?: string;
  readonly all?: boolean;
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
    .option("--log <file>", "write every call, decoded, as lines of JSON")
    .addOption(
      new Option("--record <file>", "run one thread at a time, and save their order for `tdxsim replay`").conflicts([
        "chaos",
        "log",
      ]),
    )
    .option("--all", "print every conflict, leaf and lock, and not just one screen")
    .addHelpText("after", "\nExample:\n  tdxsim stress kvm --lps 4 --seconds 5 --html report.html")
    .action(run);
}

async function run(scenario: string, options: StressOptions): Promise<void> {
  const { seconds, calls, chaos, hangSeconds, log, record, json, html, junit } = options;
  checkWritable(json, html, options.perfetto, junit, log, record);
  if (log === "-" || record === "-")
    throw new InputError(`--${log === "-" ? "log" : "record"} needs a file, not stdout`);
  const wantsTimeline = html !== undefined || options.perfetto !== undefined;
  const request = {
    ...runRequest(scenario, options),
    seconds,
    calls,
    chaos,
    hangSeconds,
    log,
    timeline: wantsTimeline,
  };
  tuneEngineFor(request.lps ?? REFERENCE.lps);
  const full = await attended(request, record === undefined ? stress : (asked) => recordTo(record, asked));
  const { timeline, ...result } = full;
  const failed = result.violations.length > 0;
  const text = [renderStress(result, options.all), ...(record === undefined ? [] : [renderRecording(record, failed)])];
  emit("stress", json, result, text.join("\n"), failed);
  if (html !== undefined) writeWhole(html, stressPage(full));
  if (options.perfetto !== undefined && timeline) writeWhole(options.perfetto, perfetto(result.scenario, timeline));
  if (junit !== undefined) writeWhole(junit, stressJunit(result));
}

async function recordTo(file: string, request: StressRequest): Promise<StressResult> {
  // Loaded here, since no other run needs the scheduler.
  const { record } = await import("../explore/record.js");
  const { result, schedule } = await record(request, file);
  writeWhole(file, schedule);
  return result;
}

const CLEAR_LINE = "\r\x1b[K";
const PROGRESS_SECONDS = 0.2;
/** Under npm one Ctrl-C can arrive twice: from the terminal, and passed on. */
const ECHO_MS = 500;

/** Runs with progress on a terminal. A first Ctrl-C ends the run with what it has, and a second the process. */
async function attended(request: StressRequest, perform: typeof stress): Promise<StressResult> {
  const controller = new AbortController();
  const interrupt = (): void => {
    controller.abort(new InputError("interrupted before the scenario had loaded"));
    setTimeout(() => process.off("SIGINT", interrupt), ECHO_MS).unref();
  };
  let shown = 0;
  const onProgress: StressRequest["onProgress"] = ({ seconds, calls }) => {
    if (!process.stderr.isTTY || seconds - shown < PROGRESS_SECONDS) return;
    shown = seconds;
    process.stderr.write(`${CLEAR_LINE}${seconds.toFixed(1)} s, ${count(calls)} calls`);
  };
  process.on("SIGINT", interrupt);
  try {
    return await perform({ ...request, signal: controller.signal, onProgress });
  } finally {
    if (!controller.signal.aborted) process.off("SIGINT", interrupt);
    if (shown > 0) process.stderr.write(CLEAR_LINE);
  }
}
