import { Command } from "commander";
import { conflictsOf } from "../conflicts/conflicts.js";
import { renderConflicts } from "../report/conflicts.js";
import { conflictsPage } from "../report/conflicts-page.js";
import { checkWritable, emit, jsonOption, writeWhole } from "./output.js";
import { withProfileOptions } from "./run-options.js";

interface Options {
  readonly all?: boolean;
  readonly profile?: string;
  readonly feature?: string[];
  readonly json?: string;
  readonly html?: string;
}

const EXAMPLES = `
Examples:
  tdxsim conflicts TDH.MEM.RANGE.BLOCK
  tdxsim conflicts TDH.MEM.TRACK TDH.VP.ENTER
  tdxsim conflicts --html matrix.html`;

export function command(): Command {
  return withProfileOptions(new Command("conflicts"))
    .description("find which leaves can make which busy, and on what, by running them")
    .argument("[leaf]", "only the conflicts that this leaf, or running-vcpu, wins or loses")
    .argument("[other]", "only those between the two")
    .option("--all", "also show calls that would have failed without the holder")
    .addOption(jsonOption())
    .option("--html <file>", "draw the matrix on a self-contained page")
    .addHelpText("after", EXAMPLES)
    .action(
      (
        leaf: string | undefined,
        other: string | undefined,
        { all = false, profile, feature, json, html }: Options,
      ): void => {
        checkWritable(json, html);
        const result = conflictsOf(
          [leaf, other].filter((name) => name !== undefined),
          { profile, features: feature },
        );
        emit("conflicts", json, result, renderConflicts(result, all));
        if (html !== undefined) writeWhole(html, conflictsPage(result, all));
      },
    );
}
