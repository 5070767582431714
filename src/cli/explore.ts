import { Command, InvalidArgumentError, Option } from "commander";
import { explore } from "../explore/explore.js";
import { type ExploreRequest, MAX_RETRIES } from "../explore/request.js";
import { STRATEGIES, type Strategy } from "../explore/result.js";
import { scheduleText } from "../explore/schedule-file.js";
import { renderExplore } from "../report/explore.js";
import { exploreJunit, explorePage, explorePerfetto } from "../report/explore-files.js";
import { count } from "../report/terminal.js";
import { checkWritable, emit, writeWhole } from "./output.js";
import { duration, type RunOptions, runRequest, wholeNumber, withRunOptions } from "./run-options.js";

interface ExploreOptions extends RunOptions {
  readonly strategy?: Strategy;
  readonly schedules?: number;
  readonly seconds?: number;
  readonly maxPreemptions?: number;
  readonly retries?: number;
  readonly shard?: ExploreRequest["shard"];
  readonly hangSeconds?: number;
  readonly save?: string;
}

export function command(): Command {
  const exploreCommand = new Command("explore")
    .description("run a scenario under chosen schedules until one fails, then shrink and show that one")
    .argument("<scenario>", "a built-in's name, or the path of a module, a litmus trace or a schedule to shrink")
    .addOption(new Option("--strategy <name>", "(default: pct, and exhaustive for a trace)").choices(STRATEGIES))
    .option("--schedules <n>", "stop after this many (default: 10000 or 60 s; exhaustive has no limit)", wholeNumber(1))
    .option("--seconds <s>", "stop after this long", duration)
    .option("--max-preemptions <n>", "exhaustive: leave out schedules with more preemptions", wholeNumber(0))
    .option(
      "--retries <n>",
      "exhaustive: retries in vain before a loop must yield (default: 2)",
      wholeNumber(0, MAX_RETRIES),
    )
    .option("--shard <i/n>", "run the ith of n parts of the search; `report` merges them", shard)
    .option("--hang-seconds <s>", "how long a body may go without a checkpoint (default: 10)", duration)
    .option("--save <file>", "write the failing schedule, for `replay`");
  return withRunOptions(exploreCommand)
    .addHelpText("after", "\nExample:\n  tdxsim explore track-vs-enter --save race.json")
    .action(run);
}

function shard(text: string): ExploreRequest["shard"] {
  const [index, of] = /^\d+\/\d+$/.test(text) ? text.split("/").map(Number) : [1, 0];
  if (of >= 1 && index <= of) return { index, of };
  throw new InvalidArgumentError("It must be I/N, with I from 1 to N, or from 0 to N-1.");
}

async function run(scenario: string, options: ExploreOptions): Promise<void> {
  const { strategy, schedules, seconds, maxPreemptions, retries, hangSeconds, save, json, html, perfetto, junit } =
    options;
  checkWritable(json, save, html, perfetto, junit);
  const controller = new AbortController();
  process.once("SIGINT", () => controller.abort());
  const found = await explore({
    ...runRequest(scenario, options),
    ...{ strategy, schedules, seconds, maxPreemptions, retries, hangSeconds, shard: options.shard },
    signal: controller.signal,
    onProgress: process.stderr.isTTY ? (now) => process.stderr.write(`\r${count(now.schedules)} schedules`) : undefined,
  }).finally(() => process.stderr.isTTY && process.stderr.write("\r\x1b[K"));

  const result = { ...found, replay: found.finding && replayCommand(scenario, options, found.schedules) };
  if (save !== undefined && result.schedule !== undefined) writeWhole(save, scheduleText(result.schedule, save));
  if (html !== undefined) writeWhole(html, explorePage(result));
  if (perfetto !== undefined) writeWhole(perfetto, explorePerfetto(result));
  if (junit !== undefined) writeWhole(junit, exploreJunit(result));
  emit("explore", json, result, renderExplore(result), result.verdict === "found");
}

/** Without a saved schedule it is the same search again, which takes the same course however long that takes. */
function replayCommand(scenario: string, options: ExploreOptions, schedules: number): string {
  if (options.save !== undefined && options.save !== "-") return `tdxsim replay ${quoted(options.save)}`;
  const {
    strategy,
    maxPreemptions,
    retries,
    shard: part,
    lps,
    seed,
    profile,
    packages,
    keyIds,
    memory,
    firmware,
  } = options;
  const isLimited = options.schedules !== undefined || options.seconds !== undefined;
  const flags = [
    ...Object.entries({
      strategy,
      "max-preemptions": maxPreemptions,
      retries,
      shard: part && `${part.index}/${part.of}`,
    }),
    ["schedules", isLimited ? Math.max(1, schedules) * (part?.of ?? 1) : undefined],
    ...Object.entries({ lps, seed, profile, packages, "key-ids": keyIds, memory, firmware }),
    ...(options.feature ?? []).map((name) => ["feature", name]),
    ...Object.entries(options.set ?? {}).map(([key, value]) => ["set", `${key}=${value}`]),
  ];
  const words = flags
    .filter(([, value]) => value !== undefined)
    .map(([flag, value]) => `--${flag} ${quoted(String(value))}`);
  return ["tdxsim explore", quoted(scenario), ...words].join(" ");
}

function quoted(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
