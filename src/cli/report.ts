import { Command } from "commander";
import { InputError } from "../abi/errors.js";
import { comparisonPage, renderComparison } from "../report/compare.js";
import { compareSaved, mergeSaved, readSaved } from "../report/saved.js";
import { checkWritable, emit, jsonOption, RESULT_FORMAT, writeWhole } from "./output.js";

interface ReportOptions {
  readonly compare?: boolean;
  readonly all?: boolean;
  readonly json?: string;
  readonly html?: string;
  readonly junit?: string;
}

export function command(): Command {
  return new Command("report")
    .description("render saved results, merging shards and runs, or set two side by side")
    .argument("<result...>", "files that --json wrote")
    .option("--compare", "set two stress results, or two bench results, side by side")
    .option("--all", "print every conflict, leaf and lock, and not just one screen")
    .addOption(jsonOption())
    .option("--html <file>", "write a self-contained report page")
    .option("--junit <file>", "write JUnit XML")
    .addHelpText("after", "\nExample:\n  tdxsim report --compare spin.json kick.json")
    .action((files: string[], options: ReportOptions): void => {
      checkWritable(options.json, options.html, options.junit);
      if (options.compare) compare(files, options);
      else render(files, options);
    });
}

function render(files: readonly string[], { all = false, json, html, junit }: ReportOptions): void {
  const shown = mergeSaved(files.map((file) => readSaved(file, RESULT_FORMAT)));
  // Made first, so that a kind of result that has none is refused before anything is written.
  const xml = junit === undefined ? "" : shown.junit();
  emit(shown.command, json, shown.result, shown.text(all), shown.isFinding);
  if (html !== undefined) writeWhole(html, shown.page());
  if (junit !== undefined) writeWhole(junit, xml);
}

function compare(files: readonly string[], { all = false, json, html, junit }: ReportOptions): void {
  if (files.length !== 2) throw new InputError(`--compare takes two results, not ${files.length}`);
  if (junit !== undefined) throw new InputError("a comparison neither passes nor fails, so it has no --junit");
  const [a, b] = files.map((file) => readSaved(file, RESULT_FORMAT));
  const comparison = compareSaved(a, b);
  emit("compare", json, { files, ...comparison }, renderComparison(comparison, files, all));
  if (html !== undefined) writeWhole(html, comparisonPage(comparison, files));
}
